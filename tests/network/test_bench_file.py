import json
from pathlib import Path

import pytest

import photonet
from photonet.network import graph
from photonet.network.benchfile import parse_bench_file
from photonet.network.families import content, parallel
from photonet.network.flow import loose_ends

GOOD = """format = 1
[network]
source = "alice.0"
ports = ["bob.0", "bob.1"]
[network.links]
upper = ["alice.0", "bob.0"]
lower = ["alice.1", "bob.1"]
[simulation.links]
upper = { noise = "dephasing", fidelity = 0.9 }
"""
NOISE = 'noise = "dephasing", fidelity = 0.9'
SETTINGS = {"alice": {"theta": 1.0, "phi": 0.0}, "bob": {"theta": 2.0, "phi": 0.5}}


def simulate(text, encoding="utf-8"):
    Path("bench.toml").write_bytes(text.encode(encoding))
    return photonet.simulate("bench.toml", SETTINGS)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('["alice.1", "bob.1"]', '["bob.1", "alice.1"]', "cycle"),
        ('"bob.1"]\n[sim', '"bob.0"]\n[sim', 'which link "upper" already feeds. bob.1 is free'),
        ('["alice.1", "bob.1"]', '["alice.0", "bob.1"]', "alice.1 is free"),
        ('source = "alice.0"', 'source = "alic.0"', 'Did you mean "alice"'),
        ('"bob.1"]\n[network.links]', '"c.1"]\n[network.links]\nx = ["d.0", "c.0"]', "no light"),
        ('["bob.0", "bob.1"]', '["bob.0", "bob.0"]', "a port already takes"),
        ('["bob.0", "bob.1"]', "[]", "no ports"),
        ('["bob.0", "bob.1"]', '["bob.2"]', "Write a node and a side"),
        ("ports =", "port =", 'Did you mean "ports"'),
        ("upper = {", "uper = {", 'Did you mean "upper"'),
        ("fidelity", "fidelty", 'Did you mean "fidelity"'),
        ("dephasing", "dephase", 'Did you mean "dephasing"'),
        ("format = 1", "format = 2", "format 2 is unknown"),
        ("format = 1", "", "format version is missing"),
        (GOOD, "\n", "empty"),
        ("0.9", "0,9", "not valid TOML"),
        ("0.9", "nan", "finite"),
        ("0.9", "1.2", "less than or equal to 1"),
        ("0.9", "0.3", "complete at 0.5"),
        ("0.9", '"0.9"', "valid number"),
        ("0.9", "true", "valid number"),
        (", fidelity = 0.9", "", "needs a fidelity"),
        ('noise = "dephasing", ', "", "describe a noise"),
        (NOISE, "loss_db = -1", "greater than or equal to 0"),
        (NOISE, "kraus = [[[1, 0], [0, 0.5]]], vacuum_amplitudes = [1]", "unphysical"),
        (NOISE, "kraus = [[[1, 0], [0, 1]]], vacuum_amplitudes = [1.1]", "unphysical"),
        (NOISE, "kraus = [[[1, 0], [0, 1]]]", "Give both"),
        (NOISE, 'kraus = [[["os.system", 0], [0, 1]]], vacuum_amplitudes = [1]', "no amplitude"),
    ],
)
def test_a_wrong_file_gets_one_message_and_leaves_nothing(cli, old, new, message):
    assert old in GOOD
    Path("bench.toml").write_text(GOOD.replace(old, new))
    printed = cli("optimize", "bench.toml")
    assert (printed.status, printed.out) == (2, "")
    assert printed.err.startswith("bench.toml: ")
    assert message in printed.err
    assert not Path("runs").exists()


@pytest.mark.parametrize(
    ("ends", "warning"),
    [
        ('["alice.1", "bbob.1"]', 'leads nowhere: nothing else names its node "bbob". Did you'),
        ('["elsa.1", "bob.1"]', 'gets no light: nothing else names its node "elsa". Check'),
    ],
)
def test_a_misspelt_node_is_named(caplog, ends, warning):
    Path("bench.toml").write_text(GOOD.replace('["alice.1", "bob.1"]', ends))
    result = photonet.optimize("bench.toml", exact=True, record=False)
    assert f'Link "lower" {warning}' in result.notes[0]
    photonet.simulate("bench.toml", result)
    photonet.check("bench.toml")
    assert caplog.text.count(warning) == 3


def test_no_example_has_a_loose_end():
    texts = [*map(photonet.example, photonet.examples()), photonet.mesh_layout(3)]
    assert not any(loose_ends(parse_bench_file(text, "example").network) for text in texts)


@pytest.mark.parametrize(
    ("old", "new", "place"),
    [
        ("0.9", "1.2", "links.upper.fidelity is 1.2"),
        ("{ " + NOISE + " }", "[{}, { loss_db = -1 }]", "links.upper[2].loss_db is -1"),
        ("[simulation.links]", "[simulation]\ndetector_efficiency = 70\n[simulation.links]", "70"),
    ],
)
def test_a_wrong_value_is_named_once_and_as_it_was_written(old, new, place):
    with pytest.raises(photonet.InputError) as refused:
        simulate(GOOD.replace(old, new))
    (line,) = str(refused.value).splitlines()
    assert place in line and "[1]" not in line and "default" not in line


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_notepad_encodings_give_the_clean_result(encoding):
    saved = ("# Zürich, 5 µm\n" + GOOD).replace("\n", "\r\n")
    assert simulate(saved, encoding) == simulate(GOOD)


def test_keys_and_words_may_have_any_letter_case():
    shouted = GOOD.replace("format", "Format").replace("[network", "[NETWORK")
    shouted = shouted.replace(NOISE, 'Noise = "Dephasing", FIDELITY = 0.9')
    assert simulate(shouted) == simulate(GOOD)


def test_kraus_operators_typed_with_four_decimals_match_the_named_noise():
    typed = 'kraus = [[[0.9487, 0], [0, 0.9487]], [["0.3162i", 0], [0, [0, -0.3162]]]]'
    given = simulate(GOOD.replace(NOISE, typed + ", vacuum_amplitudes = [0.7, 0]"))
    named = simulate(GOOD.replace(NOISE, NOISE + ", vacuum_amplitude = 0.7"))
    for key in ("probability", "fidelity"):
        assert given.ports["bob.0"][key] == pytest.approx(named.ports["bob.0"][key], abs=1e-4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"alice": {"theta": 1}}', "no setting for bob"),
        ('{"alice": {"theta": 1}, "bobb": {"theta": 1}}', 'Did you mean "bob"'),
        ('{"alice": {"theta": NaN}, "bob": {"theta": 1}}', "is nan"),
        ('{"alice": {"teta": 1}, "bob": {"theta": 1}}', 'Did you mean "theta"'),
        ('{"alice": 1, "bob": 2}', "needs a setting"),
        ('{"bob": {"theta": 1}, "bob": {"theta": 2}}', "twice"),
        ("[1, 2]", "one JSON object"),
        ("", "empty"),
    ],
)
def test_wrong_settings(cli, text, message):
    Path("bench.toml").write_text(GOOD)
    Path("settings.json").write_text(text)
    printed = cli("simulate", "bench.toml", "--settings", "settings.json")
    assert printed.status == 2
    assert printed.err.startswith("settings.json: ")
    assert message in printed.err


def test_a_dark_port_is_null_and_not_nan(cli):
    Path("bench.toml").write_text(GOOD)
    Path("bar.json").write_text(json.dumps({"alice": {"theta": 0}, "bob": {"theta": 0}}))
    ports = cli("simulate", "bench.toml", "--settings", "bar.json", "--json").json["ports"]
    assert ports["bob.0"]["fidelity"] == pytest.approx(0.9)
    assert (ports["bob.1"]["probability"], ports["bob.1"]["fidelity"]) == (0, None)


def test_a_chain_of_three_thousand_nodes_is_accepted(write_bench):
    links = {f"l{k}": [f"n{k}.0", f"n{k + 1}.0"] for k in range(2999)}
    path = write_bench(content("n0.0", ["n2999.0"], links), links={"l7": {"loss_db": 10}})
    found = photonet.simulate(path, {f"n{k}": {"theta": 0} for k in range(3000)})
    assert found.ports["n2999.0"]["probability"] == pytest.approx(0.1)


def test_limits_on_size_are_enforced(cli, write_bench, monkeypatch):
    assert (
        "parallel paths. The limits are" in cli("optimize", write_bench(parallel([{}] * 300))).err
    )
    monkeypatch.setattr(graph, "MAX_NODES", 3)
    assert "The limit is 3" in cli("optimize", write_bench()).err
    Path("huge.toml").write_bytes(b"#" * 20_000_001)
    assert "limit of 20 MB" in cli("optimize", "huge.toml").err
