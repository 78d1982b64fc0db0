"""The study key that says where a fit runs."""

from bayesmp.devices import Device
from bayesmp.io.studies import Study
from bayesmp.settings import Settings


class FitExecution(Settings):
    device: Device = "auto"


class FitStudy(Study):
    execution: FitExecution = FitExecution()

    @property
    def device(self) -> Device:
        """A GPU only if it is asked for: a chain is thousands of small steps in turn, and a seed
        should give the same draws whether or not the machine has a GPU."""
        return "gpu" if self.execution.device == "gpu" else "cpu"
