"""Read the diameter models that an earlier flight fitted."""

from pathlib import Path

from pydantic import ValidationError

from rodal.errors import InputError, Problem
from rodal.field.diameter_model import SavedModels


def read_models(path: Path) -> SavedModels:
    remedy = "Name the diameter_models.json in the results of a flight with plots."
    try:
        return SavedModels.model_validate_json(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(Problem(path, f"cannot be opened ({error.strerror}).", remedy)) from None
    except UnicodeDecodeError:
        raise InputError(Problem(path, "is not UTF-8 text.", remedy)) from None
    except ValidationError as error:
        fault = error.errors()[0]
        if fault["loc"] == ("version",) and fault["type"] == "literal_error":
            cause = f"is in format {fault['input']}; this release reads format 1."
            raise InputError(Problem(path, cause, "Update rodal, or fit again.")) from None
        place = ".".join(map(str, fault["loc"])) or "the file"
        cause = f"is not a file of diameter models ({place}: {fault['msg']})."
        raise InputError(Problem(path, cause, remedy)) from None
