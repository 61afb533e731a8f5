import pytest

from jcrs_ryu.controller.engine import Engine, Stage


def runs(engine):
    return {name: timing.runs for name, timing in engine.timings.items()}


def test_only_the_stages_whose_inputs_changed_run_and_an_equal_output_is_no_change():
    stages = [Stage("sign", lambda x: [x > 0], "x"), Stage("text", repr, "sign"), Stage("other", repr, "y")]
    engine = Engine(stages, {"x": 1, "y": 1}, ())
    engine.run(0)
    sign = engine["sign"]
    engine.set("x", 2)
    assert not engine.is_current
    engine.run(1)
    assert engine["sign"] is sign
    assert runs(engine) == {"sign": 2, "text": 1, "other": 1}
    engine.set("x", -2)
    engine.run(2)
    assert engine["text"] == "[False]"


def test_an_input_that_is_only_read_waits_for_the_next_run():
    engine = Engine([Stage("sum", lambda x, y: x + y, "x", "y")], {"x": 1, "y": 1}, ())
    engine.run(0)
    engine.set("y", 10)
    engine.run(1)
    assert engine["sum"] == 2
    engine.set("x", 2)
    engine.run(2)
    assert engine["sum"] == 12


def test_feedback_settles_before_any_later_stage_sees_it():
    seen = []
    stages = [
        Stage("count", lambda last: min(last + 1, 3), "copy"),
        Stage("copy", int, "count", first=0),
        Stage("seen", seen.append, "count"),
    ]
    Engine(stages, {}, ()).run(0)
    assert seen == [3]


def test_each_stage_gets_each_event_once():
    engine = Engine(
        [Stage("at_once", tuple, "event"), Stage("later", tuple, "", "event", every=5)], {}, ["event"]
    )
    for now in range(6):
        engine.post("event", now)
        engine.run(now)
    assert (engine["at_once"], engine["later"]) == ((5,), (1, 2, 3, 4, 5))


def test_a_stage_runs_when_it_says_that_it_is_due():
    engine = Engine(
        [Stage("at", float, reads="now", due=lambda: 7 if engine["at"] < 7 else 99, first=0)], {}, ()
    )
    for now in range(10):
        engine.run(now)
    assert (engine["at"], runs(engine)) == (7, {"at": 2})


def test_a_stage_that_fails_keeps_its_output_and_stops_no_other(caplog):
    engine = Engine([Stage("inverse", lambda x: 1 / x, "x"), Stage("copy", int, "x")], {"x": 2}, ())
    engine.run(0)
    engine.set("x", 0)
    engine.run(1)
    assert (engine["inverse"], engine["copy"]) == (0.5, 0)
    assert "ZeroDivisionError" in engine.failures["inverse"]
    assert "the stage `inverse` failed" in caplog.text
    engine.set("x", 4)
    engine.run(2)
    assert (engine["inverse"], engine.failures) == (0.25, {})


def test_an_unknown_input_is_refused():
    with pytest.raises(ValueError, match="stage a has the unknown input b"):
        Engine([Stage("a", int, "b")], {}, ())


def test_a_timer_runs_a_stage_again_only_if_an_input_is_new_or_it_has_none():
    stages = [
        Stage("idle", repr, reads="x", every=1),
        Stage("clock", repr, reads="now", every=1),
        Stage("outside", list, every=1),
    ]
    engine = Engine(stages, {"x": 1}, ())
    for now in range(3):
        engine.run(now)
    assert runs(engine) == {"idle": 1, "clock": 3, "outside": 3}
    engine.set("x", 2)
    engine.run(2.5)
    assert engine["idle"] == "1"
    engine.run(3)
    assert engine["idle"] == "2"
