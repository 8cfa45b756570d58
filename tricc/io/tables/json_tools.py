"""Two tools whose JSON says more than its shape does."""

from typing import Any

from tricc.io.columns import names


def plain(record: dict[str, Any]) -> dict[str, Any]:
    """An object of NEXT or Label Studio with plain fields; any other as it is."""
    if "target_indices" in record:
        return _next_query(record)
    if "annotations" in record and "data" in record:  # a model's predictions and drafts are no answers
        return {key: value for key, value in record.items() if key not in ("predictions", "drafts")}
    if "completed_by" in record and isinstance(record.get("result"), list):
        return _annotation(record)
    return record


def _next_query(record: dict[str, Any]) -> dict[str, Any]:
    """The targets have a place, an id and a description, and the winner is an id."""
    targets = record["target_indices"]
    if not isinstance(targets, list) or not all(isinstance(t, dict) and "label" in t for t in targets):
        return record
    fields, named = {key: value for key, value in record.items() if key != "target_indices"}, {}
    for entry in targets:
        target = entry["target"] if isinstance(entry.get("target"), dict) else entry
        number = str(target.get("target_id", entry.get("index", "")))
        named[number] = fields[f"target_{names.key(str(entry['label']))}"] = target.get(
            "primary_description", number
        )
    winner = fields.pop("index_winner", None)
    winner = fields.get("target_winner", winner)
    return fields | {"target_winner": named.get(str(winner), winner)}


def _annotation(record: dict[str, Any]) -> dict[str, Any]:
    """Each control of the form has an entry in ``result``, with its value under the name of its type."""
    fields = {key: value for key, value in record.items() if key not in ("result", "prediction")}
    if isinstance(who := fields["completed_by"], dict):
        fields["completed_by"] = who.get("id", who.get("email"))
    for entry in record["result"]:
        if isinstance(entry, dict) and isinstance(value := entry.get("value"), dict):
            given = next(iter(value.values())) if len(value) == 1 else value.get("choices", value)
            fields[f"Answer.{entry.get('from_name', 'choice')}"] = given
    return fields
