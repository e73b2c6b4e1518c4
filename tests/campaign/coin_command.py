"""The `linksim` command on the link of coin flips. It saves at every step, so that kills land in writes."""

from linksim.campaign import runner
from linksim.cli.app import main
from tests.campaign import coin_link

if __name__ == "__main__":
    runner.link_at = coin_link.link_at
    runner._CHECKPOINT_SECONDS = 0
    main()
