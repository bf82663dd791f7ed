"""The standard's tags, types and layouts, read from QuickFIX's dictionary. As a script, it rewrites our table."""

import json
import sys
from pathlib import Path

from defusedxml import ElementTree

STOCK = Path(sys.prefix) / "share" / "quickfix" / "FIX44.xml"
OURS = Path(__file__).parents[2] / "app" / "fix" / "wire" / "fix44.json"
READ = ("0", "1", "2", "3", "4", "5", "A", "D", "F", "G", "q", "H", "AF", "R", "AH", "V", "x", "s", "u")


def table():
    root = ElementTree.parse(STOCK).getroot()
    numbers = {each.get("name"): int(each.get("number")) for each in root.find("fields")}
    components = {each.get("name"): each for each in root.find("components")}

    def layout(node, needed=True):
        words = []
        for each in node:
            required = needed and each.get("required") == "Y"
            if each.tag == "component":
                words.append(layout(components[each.get("name")], required))
            else:
                members = f" ( {layout(each)} )" if each.tag == "group" else ""
                words.append(f"{numbers[each.get('name')]}{'!' * required}{members}")
        return " ".join(words)

    types = {}
    for each in root.find("fields"):
        types.setdefault(each.get("type"), []).append(each.get("number"))
    data = [each.get("name") for each in root.find("fields") if each.get("type") == "DATA"]
    return {
        "names": " ".join(f"{number}={name}" for name, number in numbers.items()),
        "types": {name: " ".join(tags) for name, tags in types.items()},
        "lengths": {str(numbers.get(f"{name}Len") or numbers[f"{name}Length"]): numbers[name] for name in data},
        "values": {
            each.get("number"): " ".join(x.get("enum") for x in each) for each in root.find("fields") if len(each)
        },
        "header": layout(root.find("header")),
        "trailer": layout(root.find("trailer")),
        "messages": {
            each.get("msgtype"): layout(each) if each.get("msgtype") in READ else None for each in root.find("messages")
        },
    }


if __name__ == "__main__":
    OURS.write_text(json.dumps(table(), indent=1) + "\n")
