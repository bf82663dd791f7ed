"""An officer sets up what imported crosses name, and gains no power over what can be traded."""

ACCOUNT = {"id": "ALDER1", "owner": "Alder Fund", "kind": "customer"}


def test_an_officer_sets_up_records_that_nobody_can_trade(site):
    cora = site.pages("cora")

    def saved(page, **form):
        answer = cora.post(f"/compliance/outside-{page}", data=form)
        return "HX-Redirect" in answer.headers or answer.text

    assert saved("accounts", **ACCOUNT) is True
    assert "That id is taken" in saved("accounts", **ACCOUNT | {"id": "alder1"})
    assert "only an administrator" in saved("accounts", **ACCOUNT | {"id": "mill"})
    assert "for imported crosses only" in cora.get("/compliance/customer", params={"name": "alder fund"}).text
    assert "/consent/" in cora.post("/consent-links", params={"owner": "Alder Fund"}).text

    assert "cannot place XXH7" in saved("instruments", symbol="XXH7")
    assert saved("products", product="xx", group="cme-2021/cme_fx") is True
    assert saved("instruments", symbol="XXH7", security_id="55") is True
    assert "XXH7 already has that id" in saved("instruments", symbol="XXM7", security_id="55")
    assert "its own listing counts" in saved("instruments", symbol="WHEAT", group="cme-2021/cme_fx")

    adam = site.api("adam")
    assert "ALDER1" not in adam.get("/accounts").text
    assert "XXH7" not in adam.get("/instruments").text

    assert saved("accounts/remove", id="ALDER1", confirmed="ALDER1") is True
    assert "No account found" in cora.get("/compliance/outside-accounts").text
    assert saved("products/remove", product="ES", confirmed="ES") is True
    assert "cannot place ESH7" in saved("instruments", symbol="ESH7")
    assert saved("products/restore?product=ES") is True
    assert saved("instruments", symbol="ESH7") is True
