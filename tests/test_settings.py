import pytest
from pydantic import PydanticUserError

from bayesmp.settings import Settings


def test_a_class_is_built_without_its_callers_variables():
    class Section(Settings):
        value: "Later"

    class Later(Settings):
        pass

    with pytest.raises(PydanticUserError, match="not fully defined"):
        Section(value=Later())
