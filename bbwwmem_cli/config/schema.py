"""The type and the allowed range of every setting. configs/default.yaml says what each one means."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal, dataclass_transform

MAX_CALLS = 1_000_000_000
MAX_VARIATIONS = 1000


@dataclass(frozen=True)
class Range:
    """The least and the greatest value that a number may have."""

    low: float
    high: float


@dataclass(frozen=True)
class AtMost:
    """The greatest number of items that a list or a mapping may have."""

    items: int


@dataclass_transform(frozen_default=True)
def section(cls: type) -> Any:
    """Make a class a section of the settings, which is a frozen dataclass."""
    return dataclass(frozen=True)(cls)


Mass = Annotated[float, Range(0.1, 2000)]
Momentum = Annotated[float, Range(0, 1e5)]
Scale = Annotated[float, Range(0.1, 1e4)]
Eta = Annotated[float, Range(0.1, 10)]
Share = Annotated[float, Range(0, 1)]
Efficiency = Annotated[float, Range(0.01, 0.999)]
Factor = Annotated[float, Range(0.1, 10)]
Coupling = Annotated[float, Range(-1000, 1000)]
Power = Annotated[float, Range(1.01, 100)]
Calls = Annotated[int, Range(1, MAX_CALLS)]
Resolution = Annotated[float, Range(0.01, 100)]
Offset = Annotated[float, Range(-1000, 1000)]
Names = str | tuple[str, ...]


def as_names(value: Names) -> tuple[str, ...]:
    """Return a setting that has one name or a list of them as a list."""
    return (value,) if isinstance(value, str) else value


@section
class Collider:
    """The energy of the collisions."""

    sqrt_s: Annotated[float, Range(1000, 1e6)]


@section
class Particles:
    """The masses and the widths, in GeV."""

    m_higgs: Mass
    m_top: Mass
    m_w: Mass
    m_z: Mass
    m_b: Mass
    width_w: Annotated[float, Range(1e-3, 50)]
    width_z: Annotated[float, Range(1e-3, 50)]
    width_higgs: Annotated[float, Range(0, 50)]


@section
class SignalPoint:
    """A set of couplings that the user names. Those not given are the Standard Model's."""

    name: str
    kappa_lambda: Coupling = 1.0
    kappa_t: Coupling = 1.0
    c2: Coupling = 0.0
    cg: Coupling = 0.0
    c2g: Coupling = 0.0


@section
class Signal:
    """The nominal HH hypothesis, and the further signals that add columns."""

    model: Literal["top-loop", "heft"]
    kappa_lambda: Coupling
    kappa_t: Coupling
    c2: Coupling
    cg: Coupling
    c2g: Coupling
    kappa_lambda_scan: Annotated[tuple[Coupling, ...], AtMost(1000)]
    benchmarks: Annotated[tuple[str, ...], AtMost(1000)]
    points: Annotated[tuple[SignalPoint, ...], AtMost(1000)]
    resonances: Annotated[tuple[Annotated[float, Range(0, 1e6)], ...], AtMost(1000)]
    resonance_width: Annotated[float, Range(0.005, 0.5)]


@section
class Spectrum:
    """A spectrum of pT, proportional to (1 + pT²/scale²)^−power."""

    scale: Scale
    power: Power


@section
class Shares:
    """The size of a further background beside tt̄, for each number of tags."""

    two_tags: Annotated[float, Range(0, 1e6)]
    one_tag: Annotated[float, Range(0, 1e6)]


@section
class BackgroundAcceptance:
    """What a further background's weight is divided by, for each number of tags."""

    two_tags: Annotated[float, Range(1e-12, 1e3)] | None
    one_tag: Annotated[float, Range(1e-12, 1e3)] | None


@section
class BackgroundSettings:
    """The settings that every further background has."""

    share: Shares
    acceptance: BackgroundAcceptance
    recoil_spectrum: Spectrum


@section
class Background:
    """The background hypotheses. `backgrounds.section` adds the settings of each further one."""

    quark_channel: bool
    also: tuple[str, ...]


@section
class Pdf:
    """The parton densities."""

    set: str
    member: Annotated[int, Range(0, 9999)]


@section
class CallLimits:
    """The number of points for an association: the limit for qmc, and the exact number for vegas."""

    signal: Calls
    background: Calls


@section
class Integrator:
    """How the integrals are done, and how precisely."""

    method: Literal["qmc", "vegas"]
    tolerance: Annotated[float, Range(1e-9, 1)]
    coarse_below: Annotated[float, Range(-1000, 1000)] | None
    calls: CallLimits
    seed: Annotated[int, Range(0, 2**64 - 1)]


@section
class JetTail:
    """A further normal distribution in a jet's transfer function."""

    fraction: Share
    k: Resolution
    constant: Annotated[float, Range(0, 10)] = 0.0
    response: Annotated[float, Range(0, 10)] = 1.0
    offset: Offset = 0.0


@section
class JetTransfer:
    """The distribution of a jet's transverse energy, given its quark's."""

    k: Resolution
    constant: Annotated[float, Range(0, 10)]
    response: Factor
    offset: Offset
    tails: Annotated[tuple[JetTail, ...], AtMost(2)]


@section
class RecoilTransfer:
    """The resolution on the hadronic recoil."""

    sigma: Scale
    use_covariance: bool
    activity: Annotated[float, Range(0, 1000)]
    jet_share: Share
    tail_fraction: Annotated[float, Range(0, 0.99)]
    tail_width: Annotated[float, Range(1, 20)]


@section
class Transfer:
    """The transfer functions, which say how the detector measures the true particles."""

    jet: JetTransfer
    higgs_jet: JetTransfer | None
    recoil: RecoilTransfer
    tau_rate: Share


@section
class RecoilSpectrum:
    """The spectrum of the pT of the HH or tt̄ system."""

    enabled: bool
    fake_share: Share
    signal: Spectrum
    background: Spectrum


@section
class ExtraJets:
    """The rate and the spectrum of jets from radiation and pile-up."""

    rate: Annotated[float, Range(1e-6, 100)]
    scale: Annotated[float, Range(0, 1e4)]
    power: Power


@section
class LostB:
    """The explanations of an event in which a tagged jet is not a b quark of the decay."""

    integrate: bool
    untagged_jets: Annotated[int, Range(0, 8)]
    min_pt: Scale
    tag_efficiency: Efficiency
    jet_efficiency: Efficiency
    half_pt: Scale
    tagged: ExtraJets
    untagged: ExtraJets


@section
class AcceptancePair:
    """What w0 and w1 are divided by."""

    signal: Annotated[float, Range(1e-12, 1e3)]
    background: Annotated[float, Range(1e-12, 1e3)]


@section
class Acceptance:
    """The divisors that make P a probability among selected events, for each number of tags."""

    two_tags: AcceptancePair
    one_tag: AcceptancePair


@section
class LeptonCuts:
    """The cuts on the leptons and on their pair."""

    min_pt: Momentum
    min_leading_pt: Momentum
    max_eta_electron: Eta
    max_eta_muon: Eta
    max_isolation: Annotated[float, Range(0, 1e9)] | None
    min_mass: Momentum
    max_mass: Annotated[float, Range(0.1, 1e5)] | None
    z_veto: Momentum
    veto_tau: bool


@section
class JetCuts:
    """The cuts on the jets and on the number of tags."""

    min_pt: Momentum
    max_eta: Eta
    min_lepton_distance: Annotated[float, Range(0, 5)]
    min_tags: Annotated[int, Range(1, 2)]
    max_tags: Annotated[int, Range(2, 3)]


@section
class Selection:
    """Which events are scored."""

    level: Literal["detector", "truth"]
    certified: Names | None
    require: tuple[Names, ...]
    leptons: LeptonCuts
    jets: JetCuts


@section
class CalibrationStep:
    """A division of a jet's pT by a − b ln(pT)/pT^c, from min_pt to max_pt."""

    a: Factor
    b: Offset
    c: Annotated[float, Range(0, 10)]
    min_pt: Scale
    max_pt: Momentum


@section
class CalibrationPoint:
    """A factor on a jet's pT. Between points, it is linear in ln pT."""

    pt: Scale
    factor: Factor


@section
class CalibrationRegion:
    """The calibration of the jets up to some |η|."""

    max_eta: Eta
    steps: tuple[CalibrationStep, ...] = ()
    points: tuple[CalibrationPoint, ...] = ()


@section
class Calibration:
    """The correction of the b jets' pT, and the inputs to which it applies."""

    enabled: bool
    formats: tuple[Literal["delphes", "nanoaod", "ntuple"], ...]
    propagate_to_met: bool
    made_for: str
    regions: tuple[CalibrationRegion, ...]


@section
class Shift:
    """Systematic shifts, which are made before the selection."""

    jet_scale: Factor
    jet_smear: Share
    met_scale: Annotated[float, Range(0, 10)]


@section
class Delphes:
    """The names of the branches of a Delphes file."""

    electrons: str
    muons: str
    jets: str
    met: str
    particles: str
    event: str
    isolation: str
    btag_bit: Annotated[int, Range(0, 31)]


@section
class Threshold:
    """A branch, and the value that it has to reach."""

    branch: str | None
    min: Annotated[float, Range(-1e6, 1e6)]


@section
class PileupId(Threshold):
    """A threshold that only the jets below some pT have to reach."""

    max_pt: Momentum


@section
class NanoAod:
    """The names of the branches of a NanoAOD file, and the working points."""

    electrons: str
    muons: str
    jets: str
    met: str | None
    particles: str
    btag: Threshold
    electron_id: Threshold
    muon_id: Threshold
    jet_id: Threshold
    jet_pileup_id: PileupId
    electron_isolation: str | None
    muon_isolation: str | None


@section
class Ntuple:
    """The names of the branches of a tree with one list of leptons and one of jets."""

    leptons: str | None
    lepton_type: str
    lepton_charge: str | None
    lepton_id: Threshold
    lepton_flags: tuple[str, ...]
    jets: str | None
    btag: tuple[Threshold, ...]
    jet_id: Threshold
    jet_pileup_id: PileupId
    met: tuple[str, ...]
    met_phi: str
    event: str | None
    weight: str | None


@section
class Lhe:
    """Which weight of an LHE file to use."""

    weight: str | None


@section
class Input:
    """How the input files are read."""

    tree: str | None
    units: Literal["GeV", "MeV"]
    is_data: bool | None
    branches: dict[str, str]
    columns: dict[str, str]
    weights: dict[str, str]
    delphes: Delphes
    nanoaod: NanoAod
    ntuple: Ntuple
    lhe: Lhe


@section
class GeneratedWith:
    """The couplings with which the HH sample was simulated, from which it is reweighted."""

    kappa_lambda: Coupling
    kappa_t: Coupling
    c2: Coupling
    cg: Coupling
    c2g: Coupling


@section
class Output:
    """The optional columns and rows of a result."""

    mass: bool
    reconstruction: bool
    kinematics: bool
    reweight: bool
    generated_with: GeneratedWith
    truth_match: bool
    all_entries: bool
    slim: bool
    keep: tuple[str, ...]


@section
class Config:
    """Every setting of a run. `channel_sections.config_type` adds the section of each channel that has one."""

    channel: str
    collider: Collider
    particles: Particles
    signal: Signal
    background: Background
    pdf: Pdf
    integrator: Integrator
    transfer: Transfer
    recoil_spectrum: RecoilSpectrum
    lost_b: LostB
    acceptance: Acceptance
    selection: Selection
    calibration: Calibration
    shift: Shift
    variations: Annotated[dict[str, dict[str, Any]], AtMost(MAX_VARIATIONS)]
    input: Input
    output: Output
