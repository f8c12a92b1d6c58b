"""JSON and JSON lines, in the shapes that programs write a table in."""

import json
import re
from collections.abc import Iterator
from typing import Any

from ..._checks import listed
from ..request import ReadOptions
from .cells import is_word, of_objects
from .table import Table

_SPACE = re.compile(r"(?:\s|(?:```|//|#).*)*")  # between documents: also comments, and the fence of a pasted block


def _documents(text: str) -> Iterator[Any]:
    decoder, place = json.JSONDecoder(parse_int=float), 0
    while (space := _SPACE.match(text, place)) and space.end() < len(text):
        document, place = decoder.raw_decode(text, space.end())
        yield document


def _flat(value: Any, name: str = "") -> dict[str, Any]:
    """A record's fields. Nested ones get names such as size.width, and a list of numbers position.1."""
    if isinstance(value, list) and value and all(isinstance(item, float | None) for item in value):
        value = {str(place): item for place, item in enumerate(value, 1)}
    if not isinstance(value, dict):
        return {name: "a list" if isinstance(value, list) else value}
    fields = {}
    for key, item in value.items():
        fields.update(_flat(item, f"{name}.{key}" if name else key))
    return fields


def _from_lists(rows: list[list[Any]], names: list[Any] | None, request: ReadOptions) -> list[tuple[str, list[Any]]]:
    has_names = all(isinstance(cell, str) and is_word(cell) for cell in rows[0])
    if names is None and (has_names if request.header is None else request.header):
        names, rows = rows[0], rows[1:]
    names = names or [f"column {place + 1}" for place in range(len(rows[0]))]
    for number, row in enumerate(rows, 1):
        if len(row) != len(names):
            raise ValueError(
                f"{request.title}, row {number}: found {len(row)} values where the table has {len(names)}. "
                "Write null for a missing one."
            )
    labels = [f"{name:g}" if isinstance(name, float) else str(name) for name in names]
    return [(label, [row[place] for row in rows]) for place, label in enumerate(labels)]


def _from_rows(rows: list[Any], request: ReadOptions, names: list[Any] | None = None) -> list[tuple[str, list[Any]]]:
    if rows and all(isinstance(row, list) for row in rows):
        return _from_lists(rows, names, request)
    records = [_flat(row, "" if isinstance(row, dict) else "value") for row in rows]
    keys = dict.fromkeys(key for record in records for key in record)
    if len(keys) * len(records) > 100 * sum(map(len, records)) + 10_000:
        raise ValueError(f"The records of {request.title} share few fields: give each the same ones, such as x and y.")
    return [(key, [record.get(key) for record in records]) for key in keys]


def _is_series(document: dict[str, Any]) -> bool:
    """Whether it is {row: number}, as pandas writes a Series. A few named numbers, such as x, y and z, are a point."""
    are_rows = len(document) > 3 or any(key[:1].isdecimal() for key in document)
    return are_rows and all(isinstance(value, float | None) for value in document.values())


def _index_names(document: Any) -> list[Any]:
    """The index that pandas writes with orient="table", or for a Series with orient="split"."""
    match document:
        case {"schema": {"pandas_version": _, "primaryKey": [*names]}}:
            return names
    return ["index"] if isinstance(document, dict) and set(document) == {"name", "index", "data"} else []


def _from_object(document: dict[str, Any], request: ReadOptions) -> list[tuple[str, list[Any]]]:
    if isinstance(document.get("columns"), list) and isinstance(document.get("data"), list):
        return _from_rows(document["data"], request, document["columns"])
    lists = {key: value for key, value in document.items() if isinstance(value, list) and value}
    tables = [key for key, value in lists.items() if isinstance(value[0], list | dict)]
    if request.sheet in lists or len(tables) == 1:
        key = request.sheet if request.sheet in lists else tables[0]
        request.notes.append(f'Read the list "{key}".')
        return _from_rows(lists[key], request)
    if not tables and len(set(map(len, lists.values()))) == 1:
        return list(lists.items())
    if lists:
        raise ValueError(
            f"{request.title} holds several lists that are not one table: {listed(lists)}. Choose one with --sheet."
        )
    objects = {key: value for key, value in document.items() if isinstance(value, dict)}
    if len(objects) == 1 and any(isinstance(item, list | dict) for item in next(iter(objects.values())).values()):
        return _from_object(next(iter(objects.values())), request)
    if _is_series(document) and not set(document) & set(map(str, request.columns or ())):
        request.notes.append(f"Took {listed(document, most=3)} as the rows; if they make one point, put it in [ ].")
        return [("value", list(document.values()))]
    if len(objects) < len(document):
        return _from_rows([document], request)
    inner = dict.fromkeys(key for value in objects.values() for key in value)
    # pandas writes {column: {row: value}}; other programs {row: {column: value}}.
    numbered = [all(key.isdecimal() for key in keys) for keys in (objects, inner)]
    if numbered[0] == numbered[1]:
        numbered[1] = len(inner) > len(objects)
        request.notes.append(f"Took {listed(objects, most=3)} as the {'columns' if numbered[1] else 'rows'}.")
    if numbered[1]:
        return [(name, [values.get(key) for key in inner]) for name, values in objects.items()]
    return _from_rows(list(objects.values()), request)


def from_json(content: bytes, request: ReadOptions) -> Table:
    try:
        documents = list(_documents(content.decode()))
        document = documents[0] if len(documents) == 1 else documents
        named = _from_object(document, request) if isinstance(document, dict) else _from_rows(document, request)
    except json.JSONDecodeError as error:
        raise ValueError(
            f"{request.title}, line {error.lineno}, is not valid JSON ({error.msg}). Mend it, or export it again."
        ) from None
    except RecursionError:
        raise ValueError(f"{request.title} is JSON nested too deeply for a table: save a list of rows.") from None
    columns = [of_objects(name, values, request.decimal) for name, values in named]
    return Table(columns, range(1, len(named[0][1]) + 1 if named else 1), labels=_index_names(document))
