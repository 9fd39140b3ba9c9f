import numpy as np
import pytest
from PIL import Image

from mcsuite.errors import InputError
from mcsuite.readers.images.phase import Phase, Segmentation
from mcsuite.readers.images.volumes import open_volume
from tests.readers.saving import occupied

MASK = np.random.default_rng(0).random((5, 6)) < 0.5
RED, WHITE, BLACK, CLEAR = (255, 0, 0, 255), (255,) * 4, (0, 0, 0, 255), (255, 255, 255, 0)


def picture(*pixels):
    Image.fromarray(np.array([[pixel] for pixel in pixels], np.uint8)).save("a.png")
    return "a.png"


def test_two_values_need_no_rule():
    frozen = MASK.copy()
    frozen.flags.writeable = False
    scaled = [MASK * one for one in (np.uint8(255), np.int8(-1), np.uint16(256), 1, 0.5)]
    strided = np.repeat(MASK, 2, 1)[:, ::2]
    for source in (frozen, np.asfortranarray(MASK), strided, MASK.tolist(), *scaled):
        assert np.array_equal(occupied(source), MASK)
        assert np.array_equal(occupied(source, invert=True), ~MASK)
    assert occupied(np.full((3, 3), 7)).all()
    assert not occupied([0.0, -0.0]).any()


@pytest.mark.parametrize("one", [True, np.uint8(1), np.uint8(255), np.int8(1)])
def test_bytes_are_not_copied(one):
    array = MASK * one
    for block in Segmentation(open_volume(array), Phase()).layers(2):
        assert np.shares_memory(block, array)


@pytest.mark.parametrize("dtype", ["u1", "i8", "f4"])
@pytest.mark.parametrize("values", [(0, 1, 2), (0, 2, 1), (1, 1, 2), (5, 0, 1)])
def test_a_third_value_is_noticed_in_any_block(values, dtype):
    for depth in (1, 3):
        with pytest.raises(InputError, match=r"the array has the values .*--value.*--threshold"):
            occupied(np.array(values, dtype), depth=depth)


def test_the_message_lists_some_values():
    with pytest.raises(InputError, match=r"values 0, 1, 2, 3, \.\.\., 97, 98, 99\."):
        occupied(np.arange(100).reshape(2, 50))
    with pytest.raises(InputError, match=r"a.png has the colours #000000, #ff0000.*'#rrggbb'"):
        occupied(picture(RED, BLACK))


@pytest.mark.parametrize(
    ("values", "rule", "expected"),
    [
        (np.uint8([0, 1, 2, 3]), {"value": "1, 3,300,-1,0.5"}, [0, 1, 0, 1]),
        ([0, 1, 2], {"value": [0], "invert": True}, [0, 1, 1]),
        ([2**60, 2**60 + 1], {"value": str(2**60 + 1)}, [0, 1]),
        (np.float32([0.1, 0.2]), {"value": 0.1}, [1, 0]),
        (np.uint16([255, 65535]), {"value": "#FFF"}, [0, 1]),
        ([True, False], {"value": 0}, [0, 1]),
        (np.uint8([1, 2, 3]), {"threshold": 2}, [0, 1, 1]),
        (np.uint8([1, 2, 3]), {"threshold": 2.5, "invert": True}, [1, 1, 0]),
        ([0, np.nan, 1], {"threshold": 0.5}, [0, 0, 1]),
        ([0, np.nan, 1], {"threshold": 0.5, "invert": True}, [1, 0, 0]),
        ([0, np.nan, 1], {"value": np.nan}, [0, 1, 0]),
        (np.ma.array([1, 1], mask=[0, 1]), {"value": 1}, [1, 0]),
    ],
)
def test_a_rule_chooses_the_phase(values, rule, expected):
    assert occupied(values, **rule).tolist() == expected


def test_a_threshold_may_lie_beyond_the_type():
    with pytest.warns(UserWarning, match="all is at or above"):
        assert occupied(np.uint8([0, 255]), threshold=-1e30).tolist() == [1, 1]


@pytest.mark.parametrize("depth", [1, 4])
@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ({"value": "#ff0000"}, [1, 0, 0, 0]),
        ({"value": "#f00,255"}, [1, 1, 0, 0]),
        ({"value": "#ffffff", "invert": True}, [1, 0, 1, 0]),
        ({"value": "transparent"}, [0, 0, 0, 1]),
        ({"threshold": 76}, [1, 1, 0, 0]),
        ({"threshold": 77}, [0, 1, 0, 0]),
    ],
)
def test_a_rule_chooses_among_colours(rule, expected, depth):
    assert (
        occupied(picture(RED, WHITE, BLACK, CLEAR), None, depth, **rule)[:, 0].tolist() == expected
    )


def test_what_is_missing_needs_a_rule():
    with pytest.raises(InputError, match="--value transparent"):
        occupied(picture(BLACK, CLEAR))
    for values in ([0, np.nan], [np.nan], [1, np.nan]):
        with pytest.raises(InputError, match="--value nan"):
            occupied(values)


def test_a_value_that_nothing_has_is_pointed_out():
    with pytest.warns(UserWarning, match="nothing has the --value given. It has the values 0, 255"):
        assert not occupied([0, 255], value=1).any()


@pytest.mark.parametrize(
    "rule",
    [{"value": 1, "threshold": 1}, {"value": "pore"}, {"value": []}, {"threshold": np.nan}],
)
def test_a_bad_rule_is_refused(rule):
    with pytest.raises(InputError, match=r"--value|--threshold"):
        Phase(**rule)
