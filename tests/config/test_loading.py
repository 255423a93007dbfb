import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from bbwwmem_cli.config import backgrounds, channel_sections
from bbwwmem_cli.config.checking import all_keys
from bbwwmem_cli.config.loading import SHIPPED, as_data, load, parse_setting, variants
from bbwwmem_cli.config.yaml_text import dump
from bbwwmem_cli.errors import InputError

TEXT = "# σ in GeV\nintegrator:\n  tolerance: 2e-2\n  calls: {signal: 1e4}\nsignal:\n  model: heft\n"


@pytest.fixture
def loaded(tmp_path):
    def from_text(text, encoding="utf-8"):
        (tmp_path / "mine.yaml").write_bytes(text.encode(encoding, "replace"))
        return load([tmp_path / "mine.yaml"])

    return from_text


def test_later_layers_win_key_by_key():
    config = load(["paper", {"integrator": {"calls": {"signal": 7}}}, parse_setting("integrator.method=qmc")])
    assert (config.integrator.method, config.integrator.calls.signal, config.integrator.calls.background) == (
        "qmc",
        7,
        25000,
    )


@pytest.mark.parametrize("name", [path.stem for path in SHIPPED.glob("*.yaml")])
def test_a_printed_configuration_reads_back(name, loaded):
    config = load(
        [
            name,
            {
                "variations.up": {"shift.jet_scale": 1.1},
                "input.tree": "null",
                "input.branches": {"Jet.PT": "010"},
            },
        ]
    )
    assert loaded(dump(as_data(config))) == config


def test_default_yaml_holds_every_key_as_any_yaml_reader_sees_it():
    plain = yaml.safe_load((SHIPPED / "default.yaml").read_text(encoding="utf-8"))
    found = as_data(load())
    for region in found["calibration"]["regions"]:
        del region["points"]
    for name in ("tw", "llbb"):
        own = backgrounds.defaults_file(name).read_text(encoding="utf-8")
        plain["background"][name] = yaml.safe_load(own)
    for key, path in channel_sections.defaults_files().items():
        plain[key] = yaml.safe_load(path.read_text(encoding="utf-8"))
    assert plain == found


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        *((TEXT, encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        (TEXT.replace("σ", "é"), "cp1252"),
        (TEXT.replace("\n", "\r\n"), "utf-8"),
        (TEXT.replace("\n", "\t \n\n"), "utf-8"),
        (TEXT.replace(": ", ":\xa0"), "utf-8"),
        (TEXT.replace("heft", "HEFT").replace("signal:", "Signal:"), "utf-8"),
        (
            "integrator.tolerance: .02\nintegrator.calls.signal: 010000\nsignal: {<<: {model: heft}}\npdf:\n",
            "utf-8",
        ),
    ],
)
def test_as_people_save_it(loaded, text, encoding):
    expected = load([{"integrator": {"tolerance": 0.02, "calls": {"signal": 10000}}, "signal": {"model": "heft"}}])
    assert loaded(text, encoding) == expected


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{i + 1}: &a{i + 1} [{', '.join([f'*a{i}'] * 9)}]\n" for i in range(12))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("integrator: {tolerence: 1}", "nearest valid key is integrator.tolerance"),
        ("kappa_lambda: 2", "nearest valid key is signal.kappa_lambda"),
        ("variations: {up: {shift: {jet_scal: 2}}}", "variations.up.shift.jet_scale"),
        ("integrator: {tolerance: -1}", "from 1e-09 to 1"),
        ("integrator: {tolerance: .nan}", "a number"),
        ("integrator:\n  tolerance: 0,01", "without commas"),
        ("integrator: {calls: {signal: 2.5}}", "whole number"),
        ("integrator: {calls: {signal: 1e12}}", "from 1 to"),
        ("integrator: {method: vega}", "qmc or vegas"),
        ("integrator: 3", "key: value"),
        ("- 1", "key: value"),
        ("signal: {model: heft}\nsignal: {kappa_t: 2}", "line 2: the key 'signal' stands twice"),
        ("signal: {kappa_t: 1}\nsignal.kappa_t: 2", "signal.kappa_t stands twice"),
        ("signal:\n\tmodel: heft", "spaces, not tabs"),
        ("signal: !!python/object:os.system {}", "unknown tag"),
        ("particles: {m_top: 80}", "m_w"),
        ("variations: {light: {particles: {m_top: 80}}}", "variations.light"),
        ("variations: {up: {input: {units: MeV}}}", "separate run"),
        ("variations: {a b: {}}", "letters, digits"),
        ("transfer: {jet: {tails: [{k: 2}]}}", "lacks the key fraction"),
        ("a: &a [*a]", "nested more than"),
        pytest.param("a: " + "[" * 5000, "nested more than", id="deep"),
        pytest.param(BOMB, "aliases included", id="aliases"),
        pytest.param("#" * 1_000_001, "larger than the limit", id="large"),
    ],
)
def test_refusals(loaded, text, message):
    with pytest.raises(InputError, match=message):
        loaded(text)


def test_a_variation_is_the_whole_configuration_with_its_change():
    config = load(["tuned", {"variations": {"heavy": {"particles.m_top": 175}}}])
    assert variants(config) == {"heavy": load(["tuned", {"particles.m_top": 175}])}


@given(st.sampled_from(sorted(all_keys())), st.text("0123456789.-e[]{}:,&*!'\"ab \n", max_size=12))
def test_any_setting_is_taken_or_refused_in_one_line(key, value):
    try:
        config = load([parse_setting(f"{key}={value}")])
    except InputError as error:
        assert "\n" not in str(error)
    else:
        assert load([as_data(config)]) == config


def test_a_mixture_of_two_fits_is_warned_of(caplog):
    plain = {"transfer.jet": {"k": 1.6, "tails": []}}
    load([plain, "tuned"])
    assert not caplog.text
    load(["tuned", plain])
    assert "a mixture that nobody fitted" in caplog.text


@pytest.mark.parametrize(
    "text", ["? " + "k" * 400_000 + "\n: 1", "? " + "k " * 200_000 + "\n: 1", "a: [" + "1," * 450_000 + "]"], ids=len
)
def test_a_refusal_is_short(tmp_path, text):
    (tmp_path / "big.yaml").write_text(text)
    with pytest.raises(ValueError, match=r"unknown key|more than 100000 values") as refusal:
        load([tmp_path / "big.yaml"])
    assert len(str(refusal.value)) < 1000


def test_a_function_for_hh_that_outlives_its_model_is_warned_of(caplog):
    load(["delphes-cms", "delphes-atlas"])
    assert not caplog.text
    load(["delphes-cms", "full"])
    assert "HH keeps the transfer.higgs_jet" in caplog.text


@pytest.mark.parametrize("key", ["jet", "higgs_jet"])
def test_tails_that_leave_no_core_are_refused(key):
    tails = as_data(load(["delphes-cms"]))["transfer"][key]["tails"]
    with pytest.raises(InputError, match=f"transfer.{key}.tails must add up"):
        load(["delphes-cms", {f"transfer.{key}.tails": [tails[0] | {"fraction": 0.6}] * 2}])
