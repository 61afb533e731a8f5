"""The dashboard in real Chromium, in front of a controller on fake switches."""

import logging
import re

import pytest

from jcrs_ryu.formats import scenario_yaml
from testkit.rig import scenario_of
from tests.web.conftest import Served

expect = pytest.importorskip("playwright.sync_api").expect
expect.set_options(timeout=20_000)

HOSTILE = "<img src=x onerror=alert(1)>"
TRIANGLE = scenario_of(
    "1-2:1 1-3:1 3-2:1 2-4:9",
    ["name: a, source: 1, destination: 2, weight: 2", "name: b, source: 3, destination: 2"],
)
MAP = "document.querySelector('#graph')._cyreg.cy"


@pytest.fixture
def show(page, on_a_port):
    def show(served):
        page.goto(f"http://127.0.0.1:{on_a_port(served.site).port}/")
        return served

    return show


def loaded(scenario=TRIANGLE):
    served = Served(scenario)
    for dpid, port in ((1, 1), (1, 2), (3, 2)):
        served.rig.switches[dpid].shape(port, 1)
    served.rig.offer("1", "2", 3)
    served.rig.offer("3", "2", 2)
    served.run(8)
    return served


def edges(page):
    return {own["link"]: own for own in page.evaluate(f"{MAP}.edges().map((edge) => edge.data())")}


def weights(served):
    return [session.utility.weight for session in served.store.scenario.sessions]


def choose_scheme(page, name):
    with page.expect_response(lambda reply: reply.request.method == "PUT"):
        page.select_option("#scheme", name)


def test_names_stay_text(page, show):
    text = f"""
    links: [{{source: <script>, target: b, capacity: 5}}]
    sessions: [{{name: "{HOSTILE}", source: <script>, destination: b}}]"""
    served = Served(scenario_yaml.read(text, "test"))
    served.store.events.handle(logging.makeLogRecord({"msg": HOSTILE, "levelname": "INFO"}))
    show(served)
    expect(page.locator("#events")).to_contain_text(HOSTILE)
    page.get_by_role("button", name=HOSTILE).click()
    expect(page.locator("#why")).to_contain_text("<script>->b 100%")
    page.select_option("#destination", label="routes to <script>")
    expect(page.locator("#split-key")).to_be_visible()


def test_a_cut_link_is_marked_and_a_cut_off_switch_is_a_fault_with_its_remedy(page, show):
    rig = show(Served(TRIANGLE)).rig
    expect(page.locator("#state")).to_have_text("healthy")
    rig.set_cable((1, 1), up=False)
    rig.run(5)
    expect(page.locator("#links tr.down")).to_have_text([re.compile("1->2down"), re.compile("2->1down")])
    expect(page.locator("#state")).to_have_text("healthy")
    assert edges(page)["1->2"]["label"] == "down"
    rig.set_cable((4, 1), up=False)
    rig.disconnect(4, 60)
    rig.run(3)
    expect(page.locator("#state")).to_have_text("degraded")
    expect(page.locator("#findings .fault").first).to_contain_text(re.compile("4.*Remedy: "))


def test_each_scheme_has_its_score_and_the_flips_survive_a_reload_with_no_false_outage(page, show):
    served = show(loaded())
    expect(page.locator("#summary")).to_contain_text("Choose ecmp")
    expect(page.locator("#scheme option[value='ksp:4']")).to_have_count(1)
    served.rig.offer("3", "2", 0)
    served.rig.run(8)
    for scheme in ("ecmp", "jcrs"):
        choose_scheme(page, scheme)
        for _ in range(40):
            served.rig.run(0.25)
            assert served.get("sessions")["sessions"][0]["measured_bps"] > 1e6
            assert 0.4 < (served.get("status")["score"] or 1) <= 1
    page.reload()
    expect(page.locator("#flips")).to_have_text(re.compile("Changed to ecmp at .* Changed to jcrs at "))
    scores = {
        text.split()[1]: float(text.split()[0]) for text in page.locator("#scores li").all_inner_texts()
    }
    assert scores == pytest.approx({"jcrs": 1, "ecmp": 0.5}, abs=0.08)
    expect(page.locator("#summary")).to_contain_text(re.compile(r"jcrs gave them \d+% more than ecmp"))


def test_a_bad_number_gets_a_message_beside_its_field_and_changes_nothing(page, show):
    served = show(Served(TRIANGLE))
    page.get_by_role("button", name="1->3").click()
    fields = {
        page.get_by_label("Weight of a"): "#sessions td .message >> nth=0",
        page.locator("#link input"): "#link .message",
    }
    for field, message in fields.items():
        before = field.input_value()
        for text in ("", "abc", "2,5", "0", "-1", "1e99"):
            field.fill(text)
            field.press("Enter")
            expect(page.locator(message)).to_contain_text("Not changed")
            page.locator(message).get_by_role("button", name="Dismiss").click()
            expect(page.locator(message)).to_be_hidden()
            expect(field).to_have_value(before)
    assert (weights(served), served.store.scenario.link_changes) == ([2, 1], ())


@pytest.mark.parametrize(("arrives", "weight"), [(True, 7), (False, 2)])
def test_after_a_lost_reply_it_shows_the_true_state(arrives, weight, page, show):
    served = show(Served(TRIANGLE))
    page.route("**/sessions/a", lambda route: [arrives and route.fetch(), route.abort()])
    page.get_by_label("Weight of a").fill("7")
    page.keyboard.press("Enter")
    expect(page.locator("#sessions td .message").first).to_contain_text("not confirmed")
    expect(page.get_by_label("Weight of a")).to_have_value(str(weight))
    assert weights(served) == [weight, 1]


def test_a_session_lights_the_links_that_carry_it_and_says_why_under_any_scheme(page, show):
    served = show(loaded())
    page.get_by_role("button", name="a", exact=True).click()
    reason = page.locator("#why .reason")
    expect(reason).to_contain_text(
        re.compile(r"3->2 \(1 Mbit/s\).* full. It has weight 2, and competes there with b \(weight 1\)\.$")
    )
    lit = {link: own["label"] for link, own in edges(page).items() if not own["faded"]}
    assert lit.keys() == {"1->2", "1->3", "3->2"}
    assert int(lit["1->2"][:-1]) == pytest.approx(75, abs=8)
    served.rig.offer("3", "2", 0)
    choose_scheme(page, "ecmp")
    served.rig.run(4)
    expect(reason).to_contain_text("the link 1->2 (1 Mbit/s) is full. No other session competes")
    assert [link for link, own in edges(page).items() if not own["faded"]] == ["1->2"]
    served.send("DELETE", "sessions/a")
    expect(page.locator("#why")).to_contain_text("no longer exists")
    page.locator("#why").get_by_role("button", name="Close").click()
    expect(page.locator("#why")).to_be_hidden()


def test_placed_flows_are_listed_and_all_their_paths_are_lit(page, on_a_port, jcrs):
    served = Served(scenario_of("1-2:2 2-4:2 1-3:2 3-4:2", ["name: a, source: 1, destination: 4"]))
    served.rig.offer("1", "4", 5, (1000, 1001))
    served.run(5)
    port = on_a_port(served.site).port
    said = jcrs("explain", "a", f"--http=:{port}")[1]
    paths = re.findall(r"tcp 10.0.0.1:100[01] > 10.0.0.\d:\d+ +(1 > . > 4)", said)
    assert sorted(paths) == ["1 > 2 > 4", "1 > 3 > 4"]
    assert "it has too few to use more" in said
    page.goto(f"http://127.0.0.1:{port}/")
    page.locator("#sessions tbody button").click()
    expect(page.locator("#why li", has_text="tcp 10.0.0.1:1001")).to_contain_text(re.compile("1 › [23] › 4"))
    assert {link for link, own in edges(page).items() if not own["faded"]} == {"1->2", "2->4", "1->3", "3->4"}


def test_a_link_is_drained_by_keyboard_alone_and_the_map_stays_put_after_a_reload(page, show):
    served = show(Served(TRIANGLE))
    positions = f"Object.fromEntries({MAP}.nodes().map((node) => [node.id(), node.position()]))"
    expect(page.locator("#links tbody tr")).to_have_count(8)
    before = page.evaluate(positions)
    for _ in range(20):
        if page.evaluate("document.activeElement.textContent") != "1->3":
            page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    expect(page.locator("#link input")).to_be_focused()
    page.keyboard.press("Tab")
    with page.expect_response(lambda reply: reply.request.method == "PATCH"):
        page.keyboard.press("Enter")
    served.run()
    page.reload()
    expect(page.locator("#links tbody tr").first).to_contain_text("1->3drained")
    assert edges(page)["1->3"]["label"] == "drained"
    assert page.evaluate(positions) == before


def test_a_busier_link_is_always_darker(page, show):
    show(Served(TRIANGLE))
    colours = page.evaluate(
        "import('./static/graph.js').then((m) => [...Array(21).keys()].map((n) => m.loadColour(n / 20)))"
    )
    channels = [map(int, re.findall(r"\d+", colour)) for colour in colours]
    lightness = [0.2126 * red + 0.7152 * green + 0.0722 * blue for red, green, blue in channels]
    assert lightness == sorted(set(lightness), reverse=True)


def test_on_a_phone_nothing_is_off_screen_and_an_error_can_be_dismissed(page, show):
    page.set_viewport_size({"width": 390, "height": 700})
    show(Served(TRIANGLE))
    page.route(
        "**/scheme",
        lambda route: (
            route.fulfill(status=400, json={"error": "no"})
            if route.request.method == "PUT"
            else route.fallback()
        ),
    )
    choose_scheme(page, "spf")
    page.locator("#events").scroll_into_view_if_needed()
    expect(page.locator("#refusal")).to_be_in_viewport(ratio=1)
    expect(page.locator("#scheme")).to_have_value("jcrs")
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    assert page.evaluate(f"{MAP}.zoom()") == 1
    page.locator("#refusal button").click()
    expect(page.locator("#refusal")).to_be_hidden()


def test_it_asks_for_the_token_and_says_when_it_has_lost_the_controller(page, show):
    show(Served(TRIANGLE, token="secret"))
    for token, state in (("wrong", "locked"), ("secret", "healthy")):
        page.fill("[name=token]", token)
        page.click("#login button")
        expect(page.locator("#login .message")).to_have_text("That is not the token." * (token == "wrong"))
        expect(page.locator("#state")).to_have_text(state)
    page.route("**/api/**", lambda route: route.abort())
    expect(page.locator("#lost")).to_contain_text("Lost the controller")
    page.unroute("**/api/**")
    expect(page.locator("#lost")).to_be_hidden()


def test_a_standby_says_so_and_shows_the_network_once_it_leads(page, show):
    rig = show(Served(TRIANGLE)).rig
    rig.switches[1].claim(2**63)
    rig.run(2)
    expect(page.locator("#state")).to_have_text("standby")
    expect(page.locator("#findings")).to_contain_text("another controller has taken switch 1")
    expect(page.locator("#gain")).to_be_hidden()
    rig.run(12)
    expect(page.locator("#state")).to_have_text("healthy")
    expect(page.locator("#gain")).to_be_visible()
