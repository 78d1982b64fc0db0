"""Which of a folder's Lowestoft files and tables holds which quantity."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from bayesmp.errors import InputError
from bayesmp.io.assessments.lowestoft.text import kind_of, listed_files
from bayesmp.io.packed_files import plain_stem
from bayesmp.wording import listed

# For each quantity: SAM's name, which is the file's whole name; a VPA's names, which may have a
# stock's before or after them; and the codes on the second line.
_ROLES = {
    "catch_numbers": ("cn", "canum", (25,)),
    "catch_weight": ("cw", "weca", (26,)),
    "landed_numbers": ("ln", "lanum", (2,)),
    "landed_weight": ("lw", "weland|wela", (3,)),
    "discarded_numbers": ("dn", "disnum|dinum", (22,)),
    "discarded_weight": ("dw", "wedis|wedi", (23,)),
    "landed_share": ("lf", "landfrac", ()),
    "stock_weight": ("sw", "west", (4,)),
    "natural_mortality": ("nm", "natmor", (5,)),
    "maturity": ("mo", "matprop", (6,)),
    "fishing_before_spawning": ("pf", "fprop", (7,)),
    "mortality_before_spawning": ("pm", "mprop", (8,)),
    "numbers": ("n", "ntable|ntab|natage|n_at_age|stock_n", (13, 28)),
    "fishing": ("f", "faytable|faytab|ftable|fatage|f_at_age|harvest", (12, 27)),
}
TABLES = ("numbers", "fishing")
_COVARIANCE = "state_cov"
_TEXT_SUFFIXES = (".dat", ".txt")


@dataclass
class LowestoftFiles:
    folder: Path
    quantities: dict[str, Path] = field(default_factory=dict)  # by role
    surveys: list[Path] = field(default_factory=list)
    covariance: Path | None = None
    configuration: Path | None = None


def _role_by_name(path: Path) -> str | None:
    stem = re.sub(r"[\W_]+", "_", plain_stem(path).lower())
    for role, (whole, part, _) in _ROLES.items():
        if stem == whole or re.search(rf"(^|_)({part})(_|[0-9]*$)", stem):
            return role
    return None


def _role_by_code(code: int | None) -> str | None:
    return next((role for role, (_, _, codes) in _ROLES.items() if code in codes), None)


def is_member(path: Path) -> bool:
    """Whether a file, by its first lines or its name, belongs to a set of Lowestoft files."""
    is_table = _role_by_name(path) in TABLES and len(plain_stem(path)) > 1
    return is_table or _COVARIANCE in path.name.lower() or kind_of(path)[0] is not None


def has_lowestoft_files(files: Sequence[Path]) -> bool:
    return any(kind_of(path)[0] == "quantity" for path in files)


def find_files(folder: Path, files: Sequence[Path], named: Path | None) -> LowestoftFiles:
    """`files` are those in the folder. `named` is the one that the user gave, if any."""
    kinds = {path: kind_of(path) for path in files}
    indices = [path for path in files if kinds[path][0] == "index"]
    if named in indices:
        indices = [path for path in indices if path == named]
    if len(indices) > 1:
        raise InputError(
            f"{folder} has several index files: {listed(each.name for each in indices)}. Name one."
        )
    wanted = {name.lower() for index in indices for name in listed_files(index)}
    in_index = [path for path in files if path.name.lower() in wanted]
    codes = [kinds[path][1] for path in in_index if kinds[path][0] == "quantity"]
    # SAM ignores the codes, so its files often all have the same one.
    trusts_codes = len(set(codes)) == len(codes)

    found = LowestoftFiles(folder)
    claims: dict[str, list[tuple[int, Path]]] = {}
    for path in files:
        kind, code = kinds[path]
        by_name, by_code = _role_by_name(path), _role_by_code(code)
        is_text = path.suffix.lower() in _TEXT_SUFFIXES
        if kind == "surveys" or (is_text and plain_stem(path).lower() in ("survey", "fleet")):
            found.surveys.append(path)
        elif _COVARIANCE in path.name.lower():
            found.covariance = path
        elif path.name.lower() == "model.cfg":
            found.configuration = path
        elif path in in_index and trusts_codes and by_code:
            claims.setdefault(by_code, []).append((1, path))
        elif by_name and (kind or is_text or (by_name in TABLES and _is_table(path))):
            if by_name in TABLES or path in in_index or not in_index:
                claims.setdefault(by_name, []).append((0 if path == named else 2, path))
        elif by_code and (by_code in TABLES or not in_index):
            claims.setdefault(by_code, []).append((3, path))
    has_named_catch = any(rank < 3 for rank, _ in claims.get("catch_numbers", ()))
    for role, claimants in claims.items():
        best = min(rank for rank, _ in claimants)
        paths = [path for rank, path in claimants if rank == best]
        if best == 3 and has_named_catch and role.startswith("landed"):
            continue  # a stray file with the code that SAM's files all have
        if len(paths) > 1:
            raise InputError(
                f"{folder}: {listed(each.name for each in paths)} could each hold the "
                f"{role.replace('_', ' ')}. Keep one in the folder."
            )
        found.quantities[role] = paths[0]
    preferred = [each for each in found.surveys if each in in_index or each.name == "survey.dat"]
    found.surveys = preferred or found.surveys
    return found


def _is_table(path: Path) -> bool:
    return bool(re.search(r"\.(csv|tsv|tab|xlsx?|ods)(\.gz)?$", path.name.lower()))
