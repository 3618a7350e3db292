"""hbtlab inside a PyMeasure `Procedure`: its points, its progress and its abort button."""

from pathlib import Path
from tempfile import TemporaryDirectory

from pymeasure.experiment import Parameter, Procedure, Results, Worker

import hbtlab


class Characterize(Procedure):
    recipe = Parameter("Recipe")
    folder = Parameter("Folder of the run")

    DATA_COLUMNS = ("VBE (V)", "VCE (V)", "IC (A)")

    def execute(self):
        try:
            # On the real station, name it with station= in place of sim=.
            result = hbtlab.run(self.recipe, sim="sige-hs", out=self.folder, listener=self.listen)
        except KeyboardInterrupt:
            return  # The outputs are off, and the finished sweeps are stored.
        self.estimates = result.results

    def listen(self, event):
        if self.should_stop():
            raise KeyboardInterrupt
        if isinstance(event, hbtlab.Progress) and event.remaining:
            self.emit("progress", 100 * event.elapsed / (event.elapsed + event.remaining))
        elif isinstance(event, hbtlab.Measured) and event.record.label == "forced-ib-output":
            record = event.record
            for point in zip(record.vbe, record.vce, record.i("collector"), strict=True):
                self.emit("results", dict(zip(self.DATA_COLUMNS, point, strict=True)))


with TemporaryDirectory() as folder:
    recipe = Path(__file__).with_name("short.yaml")
    procedure = Characterize(recipe=str(recipe), folder=str(Path(folder, "run")))
    results = Results(procedure, str(Path(folder, "points.csv")))
    worker = Worker(results)
    worker.start()
    worker.join(timeout=3600)
    print(f"{len(results.data)} points, {len(procedure.estimates)} estimates")
