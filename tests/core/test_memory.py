import numpy as np
import pytest

import emplug
from emplug.runtime import memory


@pytest.mark.parametrize(("text", "size"), [("4 GiB", 2**32), ("1.5MB", 1.5e6), (" 2 g", 2e9), ("17", 17), (3e3, 3000)])
def test_sizes(text, size):
    assert memory.parse_bytes(text) == size


@pytest.mark.parametrize("text", ["", "GiB", "-1 GB", "1,5 GB", -1, np.nan, True, [1]])
def test_bad_sizes(text):
    with pytest.raises(emplug.InputError, match="memory_budget"):
        memory.parse_bytes(text)


def test_fields_displace_items_and_then_go_to_disk():
    store = memory.Store(3200)
    for key in "abcd":
        store.keep(key, np.zeros(1000, np.uint8))
    assert store.used == 3000
    assert store.take("d") is None
    first = store.fields((50, 2))
    assert store.used == 1600 + 1000
    second = store.fields((50, 2))
    second[:, 1] = 1j
    assert isinstance(second.base, np.memmap)
    assert second.sum() == 50j
    assert store.used == 2600
    del first
    assert store.used == 1000


def test_a_containers_limit_counts(tmp_path):
    (tmp_path / "memory.stat").write_text("anon 300\nfile 500\n")
    for limit, room in (("1000\n", 700), ("max\n", np.inf)):
        (tmp_path / "memory.max").write_text(limit)
        assert memory._container_room(tmp_path) == room
