import json

import numpy as np
import pytest

import emplug


@pytest.mark.parametrize(
    ("option", "value"),
    [
        *(("tolerance", value) for value in (np.nan, np.inf, 0, 1, -1e-3, "1e-3", True, 1e-3j)),
        *(("max_iterations", value) for value in (True, 0, 2.5, "3")),
        ("cycle", "quick"),
    ],
)
def test_bad_values(option, value):
    with pytest.raises(emplug.InputError, match=f"Option '{option}' of 'potentials' must be"):
        emplug.create("potentials", **{option: value})
    with pytest.raises(emplug.InputError, match="must be"):
        setattr(emplug.create("potentials"), option, value)


def test_unknown_option_gets_the_nearest():
    with pytest.raises(emplug.InputError, match=r"no option 'tolerence'\. Did you mean 'tolerance'"):
        emplug.create("potentials", tolerence=1e-3)
    with pytest.raises(emplug.InputError, match="Did you mean 'max_iterations'"):
        emplug.create("potentials").max_iteration = 3


def test_options_survive_json_and_repr():
    method = emplug.create("potentials", tolerance=np.float32(0.25), max_iterations=np.int64(7))
    assert emplug.create(method.name, **json.loads(json.dumps(method.options))).options == method.options
    assert eval(repr(method)).options == {"tolerance": 0.25, "max_iterations": 7, "cycle": "auto"}
    direct = emplug.create("direct")
    assert emplug.create("direct", **direct.options).backend is None


def test_booleans_and_objects():
    class Options(emplug.options.HasOptions):
        flag = emplug.options.boolean("A flag.")
        array = emplug.options.value("An array.")

    options = Options(array=np.arange(3))
    options.array = np.arange(4)
    assert (options.flag, len(options.array)) == (False, 4)
    with pytest.raises(emplug.InputError, match="True or False"):
        options.flag = 1
