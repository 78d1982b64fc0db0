"""Which of an operating model's series each of a rule's is."""

from collections.abc import Mapping

from bayesmp.errors import InputError
from bayesmp.io.series.length_signs import is_length
from bayesmp.io.tables.cells import as_name
from bayesmp.population.operating_model import OperatingModel
from bayesmp.rules import Rule

_ANY_INDEX = "index"  # as a rule that is written for no particular stock calls it


def model_names(
    mapped: Mapping[str, str], rule: Rule, model: OperatingModel
) -> tuple[dict[str, str], list[str]]:
    """`Start.series` for a rule, and a note on any index that was chosen for it."""
    declared = rule.definition.series
    names, notes = {name: mapped[name] for name in declared if name in mapped}, []
    indices = [name for name, each in declared.items() if each.kind == "index"]
    choices = [as_name(each.name) for each in model.series]
    for name in indices:
        if is_length(name):
            raise length_as_index(name, name)
        try:
            model.find_series(names.get(name, name))
        except InputError as error:
            if name in names:
                raise InputError(f"series.{name}: {error}") from None
            if indices != [_ANY_INDEX] or len(choices) != 1:
                raise InputError(
                    f"The operating model '{model.name}' has no series '{name}'. Say which of its "
                    f"series ({', '.join(choices) or 'none'}) "
                    f"the rule's '{name}' is, with --set series.{name}=NAME. To rename one in the "
                    f"model, fit it with --column {name}=HEADER."
                ) from None
            names[name] = choices[0]
            notes.append(
                f"'{name}' is taken to be '{choices[0]}', the only index of '{model.name}'."
            )
        if is_length(own := model.find_series(names.get(name, name)).name):
            raise length_as_index(name, own)
    return names, notes


def length_as_index(name: str, header: str) -> InputError:
    return InputError(
        f"'{header}' is a mean length, but it would be simulated as an index, in proportion to "
        f"biomass. In the rule, give the series '{name}' kind = \"length\", and give the growth "
        "under [lengths] in the study. If it is an index after all, rename it."
    )
