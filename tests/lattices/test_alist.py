import numpy as np
import pytest

import linksim
from linksim.errors import InputError
from linksim.lattices import nested_code

CHECKS = [[1, 2, 0, 5], [0, 3, 12, 1]]
ALIST = """4 2 13
2 3
1 2 1 2
3 3
1 1 0 0
1 2 2 3
2 12 0 0
1 5 2 1
1 1 2 2 4 5
2 3 3 12 4 1
"""
BINARY = "3 2\n2 2\n1 2 1\n2 2\n1 0\n1 2\n2 0\n1 2\n2 3\n"


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", name="code.alist", **arguments):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return linksim.lattice(tmp_path / name, **arguments)

    return read


@pytest.mark.parametrize(
    ("text", "arguments"),
    [
        (ALIST, {}),
        (ALIST.replace(" 0 0", ""), {}),
        ("# From a paper\n\n" + ALIST.replace(" ", "\t").replace("\n", " \r\n"), {"encoding": "utf-16"}),
        (ALIST.replace("4 2 13", "4 2"), {"p": 13}),
        (ALIST, {"name": "code.txt", "decoder": "bp"}),
    ],
)
def test_forms_of_one_matrix(read, text, arguments):
    lattice = read(text, **arguments)
    assert lattice.p == 13 and lattice.parity_check.toarray().tolist() == CHECKS
    assert lattice.volume == pytest.approx(13**2)


def test_a_binary_file(read):
    lattice = read(BINARY)
    assert lattice.p == 2 and lattice.parity_check.toarray().tolist() == [[1, 1, 0], [0, 1, 1]]


def test_a_file_serves_as_the_links_code(read, tmp_path):
    read(ALIST)
    ladder = nested_code(str(tmp_path / "code.alist"), None, "D4").ladder
    assert ladder.message_bits[:3].tolist() == np.log2([169, 169 * 2, 169 * 8]).astype(int).tolist()


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (ALIST, "", "is empty"),
        ("4 2 13", "4 2 16", "p = 16 is not prime"),
        ("4 2 13", "4 2", "no prime"),
        ("4 2 13", "4", "should start with"),
        ("4 2 13", "0 2 13", "size 0 on line 1"),
        ("4 2 13", "4000 2 13", "ends before the degrees"),
        ("3 3\n", "3 2\n", "sum to 6 and row degrees that sum to 5"),
        ("2 3 3 12 4 1\n", "", "18 non-zero numbers after its degrees, which call for 24"),
        ("2 12 0 0", "2 x 0 0", "'x' on line 7"),
        ("2 12 0 0", "2 -1 0 0", "'-1' on line 7"),
        ("2 12 0 0", "2 13 0 0", "value 13 on line 7"),
        ("2 12 0 0", "3 12 0 0", "row 3 on line 7"),
        ("2 12 0 0", "2 11 0 0", "disagree in row 2, column 3"),
        ("1 2 2 3", "1 2 1 3", "row 1 twice on line 6"),
    ],
)
def test_a_broken_file_is_refused(read, old, new, cause):
    with pytest.raises(InputError, match=f"code.alist .*{cause}"):
        read(ALIST.replace(old, new, 1))


def test_a_missing_file_and_a_second_prime_are_refused(read, tmp_path):
    with pytest.raises(InputError, match="cannot be read"):
        linksim.lattice(tmp_path / "missing.alist")
    with pytest.raises(InputError, match="differs from p = 11"):
        read(ALIST, p=11)
