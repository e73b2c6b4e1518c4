"""Word error rate and speed of lattice decoders on the AWGN channel."""

import math
import os
import struct
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from itertools import islice
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, Field, ValidationError

from linksim import lattices as catalogue
from linksim.campaign.bench_decoders import BuiltIn, Decoder, Own, import_decoder
from linksim.campaign.bench_noise import ImportanceSampler, gaussian
from linksim.campaign.bench_points import BenchPoint, Tally
from linksim.campaign.executors import Executor, interruptibly, open_executor, result_of
from linksim.campaign.values import SnrList, Whole
from linksim.errors import InputError
from linksim.lattices.base import Lattice
from linksim_kernels.random import stream_key

LatticeChoice = str | os.PathLike | Lattice
DecoderChoice = str | Callable[..., Any]
