"""Setting up the joint closest-point receiver."""

import numpy as np

from linksim.errors import InputError
from linksim.lattices.base import Lattice
from linksim.link.chain import Chain
from linksim_kernels.design.receivers import Filters
from linksim_kernels.lane_arrays import LaneArray
from linksim_kernels.link.joint import JointSearch, search_jointly
from linksim_kernels.search.lll import reduce_triangle
from linksim_kernels.search.schnorr_euchner import search_space

MAX_DIMENSIONS = 96


def check_joint_size(lattice: Lattice, streams: int) -> None:
    if streams * lattice.dimension > MAX_DIMENSIONS:
        raise InputError(
            f'downlink.receiver = "joint" would search {streams} words of {lattice.name} at once, '
            f"which is past the limit of {MAX_DIMENSIONS} dimensions."
        )


def add_joint_search(
    chain: Chain, lattice: Lattice, design: Filters, residuals: LaneArray, decisions: LaneArray
) -> None:
    transform = np.eye(lattice.dimension)
    reduce_triangle(np.linalg.qr(lattice.basis.T).R.T.copy(), transform, 100)
    basis = transform @ lattice.basis
    rotation, triangle = map(np.ascontiguousarray, np.linalg.qr(basis.T))
    streams = design.errors.shape[-1]
    unused = np.eye(streams) * (np.arange(streams) >= design.counts[..., None, None])
    size = max(int(design.counts.max()), 1) * lattice.dimension
    tables = JointSearch(
        design.counts,
        np.linalg.inv(design.errors + unused),
        basis,
        rotation,
        triangle,
        np.zeros((size, size)),
        np.zeros(size),
        np.zeros(size),
        search_space(size),
        residuals,
        decisions,
        chain.meters.marks.view(1, rows=slice(chain.marks.unfinished, None)),
    )
    chain.add("joint search", search_jointly, tables)
