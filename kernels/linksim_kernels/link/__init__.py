"""The stages that a frame passes through, each a kernel of the form `stage(context, draw)`.

`context[0]` is the stage's tables: its buffers, which hold one frame per lane, and its settings, whose
first axis is the channel draw. `linksim.link.schemes` lists each scheme's stages in order.
"""
