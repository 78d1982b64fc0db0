from bayesmp.cli import options
from bayesmp.cli.revision_options import Season, Study


def command(
    study: Study = None, *, season: Season, seed: options.Seed = None, running: options.Running
) -> None:
    """Revise a TAC in season, at comparable risk, given the recruit survey."""
    from bayesmp.api.revise import revise

    running.run(revise, study, **season.arguments(sampler__seed=seed))
