"""Read the diameter models that an earlier flight fitted."""

from pathlib import Path

from pydantic import ValidationError

from rodal.errors import InputError, problem
from rodal.field.diameter_model import SavedModels
from rodal.glossary.terms import phrase
from rodal.inputs.settings.problems import finding_problem


def read_models(path: Path) -> SavedModels:
    try:
        return SavedModels.model_validate_json(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(problem("saved_models_unopened", path, reason=error.strerror)) from None
    except UnicodeDecodeError:
        raise InputError(problem("saved_models_not_text", path)) from None
    except ValidationError as error:
        fault = error.errors()[0]
        if fault["loc"] == ("version",) and fault["type"] == "literal_error":
            raise InputError(
                problem("saved_models_other_format", path, version=fault["input"])
            ) from None
        place = ".".join(map(str, fault["loc"])) or phrase("sheet_the_file")
        reason = finding_problem(fault, path).cause
        raise InputError(
            problem("saved_models_invalid", path, place=place, reason=reason)
        ) from None
