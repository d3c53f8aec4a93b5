"""Turns an explanation into its JSON object."""

from __future__ import annotations

from axiomatic import Account, Action, Explanation, Link, Remark, Scene


def as_json(explanation: Explanation) -> dict[str, object]:
    return {
        "file": explanation.source.name,
        "test": explanation.test,
        "model": explanation.model,
        "status": "ok",
        "observation": explanation.observation,
        "flags": list(explanation.flags),
        "deadlock": explanation.deadlock,
        "bounded": explanation.bounded,
        "condition": explanation.condition,
        "summary": explanation.summary,
        "accounts": [_account(account) for account in explanation.accounts],
        "caveats": [_remark(caveat) for caveat in explanation.caveats],
        "warnings": [
            {"file": span.source.name, "line": span.line, "rule": rule, "message": message}
            for rule, span, message in explanation.warnings
        ],
    }


def _account(account: Account) -> dict[str, object]:
    rule, scene = account.rule, account.scene
    return {
        "kind": account.kind,
        **_remark(account.headline),
        "axiom": rule and {"name": rule.name, "statement": rule.statement, "line": rule.span and rule.span.line},
        "cycle": account.is_cycle,
        "links": [_link(link, scene) for link in account.links] if scene else [],
        "remarks": [_remark(remark) for remark in account.remarks],
        "events": list(dict.fromkeys(account.focus)),
        "execution": scene and _scene(scene),
    }


def _remark(remark: Remark) -> dict[str, object]:
    places = dict.fromkeys((span.source.name, span.line) for span in remark.spans)
    return {
        "message": remark.text,
        "lines": list(dict.fromkeys(line for _, line in places)),
        "places": [{"file": file, "line": line} for file, line in places],
    }


def _link(link: Link, scene: Scene) -> dict[str, object]:
    ends = [scene.actions[end].span for end in (link.source, link.target)]
    return {
        "kind": link.kind,
        "relation": link.relation,
        "from": link.source,
        "to": link.target,
        "lines": [span.line if span else None for span in ends],
        "via": list(link.via),
        "gap": link.gap,
        "message": link.text,
    }


def _scene(scene: Scene) -> dict[str, object]:
    return {
        "events": [_action(action) for action in scene.actions.values()],
        "threads": list(scene.threads.values()),
        "write_order": {location: list(writes) for location, writes in scene.orders.items()},
        "interleaving": list(scene.interleaving) or None,
        "state": dict(scene.state),
    }


def _action(action: Action) -> dict[str, object]:
    return {
        "id": action.id,
        "thread": action.thread,
        "file": action.span.source.name if action.span else None,
        "line": action.span.line if action.span else None,
        "code": action.code,
        "location": action.location,
        "read": action.read,
        "written": action.written,
        "reads_from": action.source,
    }
