"""What an import has to say, gathered as the model is built."""

from dataclasses import dataclass, field

from bayesmp.jobs.import_model.study import StatedErrors

ASSUMED_CVS = {"stock_cv": 0.2, "age_cv": 0.2, "index_cv": 0.3}


@dataclass
class Remarks:
    stated: StatedErrors
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)  # which every job on the model repeats
    cvs_used: set[str] = field(default_factory=set)

    def cv(self, key: str) -> tuple[float, str]:
        """A CV from the study or by default, and words that say which."""
        self.cvs_used.add(key)
        if (value := getattr(self.stated, key)) is not None:
            return value, f"a stated CV of {value:g}"
        value = ASSUMED_CVS[key]
        return value, f"an assumed CV of {value:g} (set uncertainty.{key})"
