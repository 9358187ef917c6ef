"""Reading the files that a plant's own fields name: a tariff, and tables of visits."""

from pathlib import Path

from ..errors import InputError
from ..schema.plant import Plant
from ..schema.visits import VisitSchedule
from .tariff_review import with_tariff_read
from .visit_tables import read_visits


def with_files_read(plant: Plant, file: Path | None) -> tuple[Plant, list[str]]:
    """Return the plant with each file's content in place of its name, and any warnings."""
    plant, warnings = with_tariff_read(plant, file)
    for name, vehicle in plant.vehicles.items():
        if isinstance(vehicle.visits, str):
            path = (file.parent if file else Path()) / vehicle.visits
            table = read_visits(path)
            read = vehicle.model_copy(update={"visits": table.visits})
            try:
                VisitSchedule.of(name, read, plant.timezone, plant.holidays).check(table.places)
            except InputError as error:
                place = table.places[int(str(error.place))]
                raise InputError(error.problem, error.remedy, path, place) from None
            plant = plant.model_copy(update={"vehicles": plant.vehicles | {name: read}})
            warnings += [f"{path.name}: {remark}" for remark in table.warnings]
    return plant, warnings
