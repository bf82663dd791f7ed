"""Files to import, and an officer's dealings with an import that did not finish."""

import re

from tests.support.servers import until

_PLAIN = "cross_id,symbol,protocol,buyer,seller,quantity,price,crossed_at"


def crosses(count, first=0, quantity=5, zone="Z"):
    rows = [
        f"X{n},UNLISTED,r_cross,NOBODY,NO-ONE,{quantity},100,2026-03-03T10:{n // 60:02}:{n % 60:02}{zone}"
        for n in range(first, first + count)
    ]
    return "\n".join([_PLAIN, *rows]).encode()


def job_of(answer):
    return re.search(r"/jobs/(\w+)", answer.text)[1]


def result_of(pages, job):
    return until(lambda: "<progress" not in (text := pages.get(f"/jobs/{job}").text) and text, 60)


def send_crosses(pages, content, **fields):
    form = {"do": "import", **fields}
    return job_of(pages.post("/compliance/import/outside-crosses", data=form, files={"file": ("march.csv", content)}))


def send_file(pages, path, content, **fields):
    """Previews it, and presses the button that the preview offers."""
    preview = result_of(pages, job_of(pages.post(path, data=fields, files={"file": ("march.csv", content)})))
    return job_of(pages.post(re.search(rf'hx-post="({path}/\w+)"', preview)[1]))


def import_alerts(server, status="open"):
    """Every imported cross raises an alert too, so there can be many pages."""
    api, found, wanted = server.api("cora"), [], {"status": status, "limit": 500}
    while True:
        page = api.ok("GET", "/alerts", params=wanted)
        found += [each for each in page["items"] if each["kind"] == "unfinished_import"]
        if not page["next"]:
            return found
        wanted["cursor"] = page["next"]


def sign(server, period="2026-02"):
    """Returns "signed", or why it was not."""
    cora = server.pages("cora")
    digest = re.search(r'name="digest"\s+value="(\w+)"', cora.get(f"/compliance/review?period={period}").text)
    form = {"period": period, "digest": digest[1] if digest else "", "note": "Seen."}
    answer = cora.post("/compliance/review", data=form)
    return "signed" if "HX-Redirect" in answer.headers else answer.text


def earlier_files(server):
    page = server.pages("cora").get("/compliance/import/outside-crosses").text
    return " ".join(re.sub(r"<[^>]+>", " ", page.partition("<h2>Earlier files")[2]).split())
