"""The random streams."""

import numpy as np
import pytest
from scipy import stats

from linksim_kernels.lane_arrays import LaneArray
from linksim_kernels.random import fill_normal, fill_words, new_generator, start_streams, stream_key


def started(seed=1, point=0, group=0):
    start_streams(generator := new_generator(), stream_key(seed, point), group)
    return generator


def normals(generator, count, dtype=np.float32):
    fill_normal(generator, target := LaneArray(count, dtype))
    return target.values


def test_the_seeding_hash_is_threefry():
    """The known answer of Random123 for Threefry-4x32-20 with zero key and counter."""
    assert started(0).values[:, 0].tolist() == [0x9C6CA96A, 0xE17EAE66, 0xFC10ECD4, 0x5256A7D8]


def xoshiro(state):
    """xoshiro128++ from its definition. Returns the output and the next state."""

    def rotated(word, by):
        return (word << by | word >> 32 - by) & 0xFFFFFFFF

    a, b, c, d = state
    output = rotated(a + d & 0xFFFFFFFF, 7) + a & 0xFFFFFFFF
    return output, (a ^ d ^ b, b ^ c ^ a, c ^ a ^ b << 9 & 0xFFFFFFFF, rotated(d ^ b, 11))


def test_each_lane_is_xoshiro():
    generator, words = started(), LaneArray(20, np.uint32)
    state = generator.values[:, 11].tolist()
    fill_words(generator, words)
    for word in words.values[:, 11]:
        expected, state = xoshiro(state)
        assert word == expected


def test_seed_point_group_and_lane_all_give_other_streams():
    keys = [(1, 0, 0), (2, 0, 0), (1 + 2**32, 0, 0), (1, 1, 0), (1, 2**63, 0), (1, 0, 1), (1, 0, 2**40)]
    streams = np.concatenate([normals(started(*key), 4000) for key in keys], 1)
    correlations = np.corrcoef(streams.T) - np.eye(streams.shape[1])
    assert np.abs(correlations).max() < 5.5 / np.sqrt(len(streams))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_samples_are_normal(dtype):
    samples = normals(started(), 100_001, dtype)
    assert stats.kstest(samples.ravel(), "norm").pvalue > 1e-3
    assert abs(np.mean(samples[:-1:2] ** 2 * samples[1::2] ** 2) - 1) < 4 * np.sqrt(8 / (samples.size / 2))


def test_the_tail_has_its_weight():
    generator, edges = started(), np.array([3.5, 4, 4.5, 5])
    beyond = sum(
        (np.abs(x[np.abs(x) > 3.5])[:, None] > edges).sum(0)
        for x in (normals(generator, 2**16) for _ in range(100))
    )
    expected = 100 * 2**20 * 2 * stats.norm.sf(edges)
    assert np.all(np.abs(beyond - expected) < 4 * np.sqrt(expected))


def test_the_far_tail_follows_box_and_muller_beyond_8_sigma():
    """The radius is √(−2 ln u), where u has 31 more bits whenever its first 31 are nearly all zeros."""
    generator, expected = new_generator(), []
    for lane in range(16):
        # With a = d = 0 the first output is 0, and the third is the smallest of many tried.
        b, c = np.random.default_rng(lane).integers(2**32, size=(2, 2 ** (5 + lane)))
        states = (0 * b, b, c, 0 * b)
        third = xoshiro(xoshiro(xoshiro(states)[1])[1])[0]
        generator.values[:, lane] = [word[third.argmin()] for word in states]
        expected.append(np.sqrt(-2 * np.log((third.min() // 2 + 0.5) * 2.0**-62)))
    np.testing.assert_allclose(np.hypot(*normals(generator, 2)), expected, rtol=1e-6)
    assert max(expected) > 8.3
