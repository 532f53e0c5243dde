import json
import re
import subprocess
import sys
from html import unescape
from xml.etree import ElementTree

import numpy as np
import pytest

import photonet
from photonet.files.toml import to_toml
from photonet.network import families
from photonet.network.benchfile import parse_bench_file
from photonet.records.run import Run
from photonet.reporting.charts.diagram import BOX_HEIGHT, diagram
from photonet.reporting.contents import Contents
from photonet.reporting.links import ideal_light
from photonet.reporting.series import MOST_POINTS, Series


def text_of(report):
    html = re.sub(r"<style.*?</style>", "", report.report.read_text("utf-8"), flags=re.S)
    return unescape(re.sub(r"\s*(<[^>]*>\s*)+", " ", html))


def test_the_page_gives_the_verdict_first_and_the_results_own_figures(cli, run, result):
    printed = cli("report", run, "--json").json
    assert printed == {
        "run": str(run),
        "report": str(run / "report.html"),
        "figures": [],
        "status": "finished",
        "missing": [],
    }
    text = text_of(photonet.report(run / "result.json"))
    parts = [
        "Simulated, not measured on a bench",
        str(result).splitlines()[0],
        str(result.fidelity).replace("(", "").replace(")", ""),
        "The network",
        f"upper {result.links['upper'].light:.0%}",
        "Fidelity against pairs spent",
        "prediction for its best settings so far is not a measurement",
        f"{result.counts['YY'][1]:.0f}",
        "Where the time went",
        f"bob {result.settings['bob']['theta']:.4f} {result.settings['bob']['phi']:.4f}",
        str(result.links["upper"].error),
    ]
    assert re.search(".*".join(map(re.escape, parts)), text, flags=re.S), text


def test_the_time_and_the_pairs_add_up_to_the_results(result):
    spent = Contents.read(result.run).journal.spent.values()
    assert sum(one.pairs for one in spent) == sum(result.pairs.values())
    assert sum(one.counting + one.between for one in spent) == pytest.approx(
        result.seconds["bench"]
    )


def test_it_needs_no_hidden_truth_and_calls_only_a_real_bench_measured(run, rewrite):
    bench = run / "bench.toml"
    bench.write_text(bench.read_text().split("[simulation]")[0])
    rewrite(run / "run.json", mode="real")
    rewrite(run / "result.json", mode="real", truth=None)
    report = photonet.report(run)
    assert report.missing == []
    assert "Measured on a real bench" in text_of(report)
    assert "imulat" not in text_of(report)
    assert not report.plot("fidelity").get_supxlabel()


def test_figures_for_a_paper_say_that_they_are_simulated(cli, run, rewrite, tmp_path):
    out = tmp_path / "paper" / "run7.html"
    (run / "journal.jsonl").write_text("")
    rewrite(run / "result.json", counts=None)
    files = cli("report", run, "--out", out, "--figures", "PNG,svg", "--figures", "pdf", "--json")
    names = ["overview", "network", "fidelity"]
    wanted = [out.with_name(f"run7-{n}.{kind}") for n in names for kind in ("png", "svg", "pdf")]
    assert files.json["figures"] == list(map(str, wanted))
    for png, svg, pdf in zip(*[iter(wanted)] * 3, strict=True):
        assert png.read_bytes().startswith(b"\x89PNG")
        assert pdf.read_bytes().startswith(b"%PDF")
        assert "Simulated, not measured on a bench" in ElementTree.parse(svg).getroot().itertext()


def test_names_stay_text_in_a_figure(oddly_named, odd_names):
    from photonet.support.plotstyle import render

    texts = set(ElementTree.fromstring(render(oddly_named.plot("network"), "svg")).itertext())
    assert {odd_names["upper"], odd_names["lower"], odd_names["bob"]} <= texts


@pytest.mark.parametrize(
    ("options", "said", "unsaid"),
    [
        ({"method": "cobyla"}, "settings tried, counted", "model's prediction"),
        ({"exact": True}, "exact", "95%"),
    ],
)
def test_without_a_twin_the_light_is_that_of_ideal_links(bench, options, said, unsaid):
    result = photonet.optimize(bench, pairs=5e4, check_pairs=2e4, seed=1, **options)
    text = text_of(photonet.report(result.run))
    assert f"lower {np.sin(result.settings['alice']['theta'] / 2) ** 2:.0%}" in text
    assert "Light, if links were ideal" in text
    assert said in text
    assert unsaid not in text


def test_ideal_light_agrees_with_exact_propagation(tmp_path):
    content = families.branching(np.random.default_rng(3))
    (tmp_path / "ideal.toml").write_text(to_toml(content))
    network = parse_bench_file(to_toml(content), "ideal").network
    settings = network.to_settings(np.random.default_rng(4).uniform(0, 6, (2, len(network.nodes))))
    settings["bob"]["theta"] = 0.0
    light = ideal_light(network, {node: tuple(s.values()) for node, s in settings.items()})
    ports = photonet.simulate("ideal.toml", settings=settings).to_dict()["ports"]
    for link in network.incoming[network.nodes.index("bob")]:
        assert light[link] == pytest.approx(ports[f"bob.{network.heads[link].side}"]["probability"])


def test_an_interrupted_run_shows_what_it_holds(run):
    (run / "result.json").unlink()
    journal = (run / "journal.jsonl").read_bytes()
    (run / "journal.jsonl").write_bytes(journal[:-40])
    lines = journal.count(b"\n")
    report = photonet.report(run)
    assert report.status == "interrupted"
    assert report.missing == [
        "There is no result.json: the run stopped before its end.",
        f"journal.jsonl: 1 of {lines} lines cannot be read, first line {lines}. The rest is used.",
    ]
    text = text_of(report)
    for part in [*report.missing, "this run has no verdict", f"{lines - 1} acquisitions"]:
        assert part in text
    assert "the model's, not a measurement" in text
    assert "not a final check" in text
    assert "beat" not in text


def test_a_run_that_is_going_is_not_called_interrupted(run):
    (run / "result.json").unlink()
    with Run.open(run).writing(), (run / "journal.jsonl").open("a") as journal:
        print('{"time": 9', end="", file=journal, flush=True)
        report = photonet.report(run)
    assert (report.status, report.missing) == ("running", [])


@pytest.mark.parametrize(
    ("name", "content", "said", "kept"),
    [
        ("run.json", None, "run.json: cannot read it", "Simulated, not measured"),
        ("bench.toml", b"\0\0\0\0\0", "The network cannot be drawn", "beat the best"),
        ("result.json", b'{"fidelity": {"val', "The result is lost", "The network"),
        ("result.json", b"{}", "has no readable settings, fidelity", "Damaged"),
        ("journal.jsonl", b"", "journal.jsonl holds 0 of the run's", "beat the best"),
        ("events.jsonl", None, "events.jsonl cannot be read", "final check, counted"),
        ("events.jsonl", b'[]\n{"event": "step"}\n\xff\n', "3 of 3 lines", "beat the best"),
    ],
)
def test_a_damaged_file_costs_only_its_own_part(run, name, content, said, kept):
    (run / name).unlink()
    if content is not None:
        (run / name).write_bytes(content)
    report = photonet.report(run)
    assert any(said in sentence for sentence in report.missing), report.missing
    assert said in text_of(report)
    assert kept in text_of(report)


def test_a_run_of_unknown_origin_is_not_called_measured(run):
    for name in ("run.json", "result.json"):
        (run / name).unlink()
    assert "Origin unknown: this may be simulated" in text_of(photonet.report(run))


def test_a_damaged_key_costs_only_itself(run, rewrite):
    rewrite(run / "result.json", counts={"XX": [1, 2]}, links=7, baseline={"value": float("nan")})
    report = photonet.report(run)
    assert report.missing == ["result.json has no readable baseline, counts, links."]
    assert "beat the best" in text_of(report)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["nowhere"], "nowhere: there is no run here"),
        (["run", "--figures", "jpg"], 'figures cannot be saved as "jpg"'),
        (["run", "--out", "run/result.json"], "give a folder, or a file that ends in .html"),
        (["run", "--out", "run/run.json/x.html"], "cannot write there"),
    ],
)
def test_bad_arguments_change_nothing(cli, run, arguments, message):
    before = {path: path.read_bytes() for path in run.iterdir()}
    printed = cli("report", *arguments)
    assert (printed.status, printed.out) == (2, "")
    assert message in printed.err
    assert {path: path.read_bytes() for path in run.iterdir()} == before


def test_a_run_from_a_later_release_is_refused(run, rewrite):
    rewrite(run / "run.json", format=2)
    with pytest.raises(photonet.InputError, match="later release"):
        photonet.report(run)


def test_a_hundred_thousand_acquisitions_fit_in_five_megabytes(run):
    size, noise = 100_000, np.random.default_rng(1)
    counts = {"seconds": 0.01, "singles": {"alice": [50, 50]}, "coincidences": {}}
    line = json.dumps({"request": {"label": "search"}, "counts": counts})[1:]
    (run / "journal.jsonl").write_text("".join(f'{{"time": {k}, {line}\n' for k in range(size)))
    with (run / "events.jsonl").open("w") as events:
        for k, value in enumerate(noise.uniform(0.8, 0.9, size // 3).tolist()):
            fidelity = {"value": value, "low": value - 0.05, "high": value + 0.05}
            step = {"event": "step", "time": k, "pairs": k, "from": "counts", "fidelity": fidelity}
            print(json.dumps(step), file=events)
    report = photonet.report(run)
    assert report.report.stat().st_size < 500_000
    assert "100,000 acquisitions" in text_of(report)
    assert "Each point is the mean of 64" in text_of(report)


def test_a_thinned_curve_keeps_its_mean_and_a_single_dip():
    series = Series()
    for k in range(MOST_POINTS * 16):
        value = 0.0 if k == 777 else 1.0
        series.add(k, value, value, value)
    x, value, low, _ = series.columns()
    assert len(x) == MOST_POINTS
    assert value.mean() == pytest.approx(1 - 1 / (MOST_POINTS * 16))
    assert x[low == 0] == pytest.approx([777], abs=8)


@pytest.mark.parametrize("seed", range(8))
def test_no_line_crosses_a_node_or_a_name(seed):
    generator = np.random.default_rng(seed)
    content = families.branching(generator, 2 + 3 * seed, 3 + 5 * seed)
    network = parse_bench_file(to_toml(content), "random").network
    drawing = diagram(network)
    t = np.linspace(0, 1, 12)[:, None, None]
    for link, pieces in enumerate(drawing.lines[: len(network.links)]):
        a, b, c, d = (np.concatenate([p[k : len(p) - 3 + k : 3] for p in pieces]) for k in range(4))
        x, y = ((1 - t) ** 3 * a + 3 * t * (1 - t) * ((1 - t) * b + t * c) + t**3 * d).T
        ends = {network.tails[link].node + 1, network.heads[link].node + 1}
        others = [(box, BOX_HEIGHT) for k, box in enumerate(drawing.boxes) if k not in ends]
        others += [(label, 0.44) for k, label in enumerate(drawing.labels) if k != link]
        for box, height in others:
            inside = (abs(x - box.x) < box.width / 2 - 1e-6) & (abs(y - box.y) < height / 2)
            assert not inside.any(), (network.links[link], box)


def test_a_thousand_nodes_lose_their_names_and_stay_small(drawn_run, rewrite):
    content = families.lattice(25, 40)
    run, worst = drawn_run(content), list(content["network"]["links"])[500]
    rewrite(run / "result.json", worst_link=worst)
    report = photonet.report(run)
    assert f"worst link: {worst}" in text_of(report)
    assert report.report.stat().st_size < 2_000_000
    assert report.report.read_text("utf-8").count("data:image/png") == 1
    assert "935 more are in" in text_of(report)


def test_a_network_of_one_node_is_drawn(drawn_run):
    report = photonet.report(drawn_run(families.content("only.0", ["only.0"], {})))
    assert "source only only.0" in text_of(report)


def test_a_notebook_shows_a_table_and_plots_with_one_call(oddly_named, bench):
    from IPython.core.formatters import DisplayFormatter

    show = DisplayFormatter().format
    cells = list(ElementTree.fromstring(show(oddly_named)[0]["text/html"]).itertext())
    assert cells[0] == str(oddly_named).splitlines()[0]
    assert cells[cells.index("Ratio") + 1] == str(oddly_named.ratio).split()[0]
    assert show(oddly_named.plot())[0]["image/png"].startswith(b"\x89PNG")

    unrecorded = photonet.optimize(bench, pairs=5e4, check_pairs=2e4, seed=1, record=False)
    heights = [bar.get_height() for bar in unrecorded.plot("counts").axes[2].patches]
    assert heights == unrecorded.counts["ZZ"]
    with pytest.raises(photonet.InputError, match='no figure "network"'):
        unrecorded.plot("network")


def test_a_report_loads_neither_qcodes_nor_pyplot_nor_the_simulator(run):
    script = (
        "import sys, photonet; photonet.report('run'); photonet.export('run', format='csv');"
        "print({'qcodes', 'matplotlib.pyplot', 'photonet_simulators'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
