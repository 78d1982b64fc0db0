from tests.tuning.conftest import rule_file, tune

__all__ = ["rule_file", "tune"]
