"""The type and the allowed range of every setting. configs/default.yaml says what each one means."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal, dataclass_transform

MAX_CALLS = 1_000_000_000
MAX_VARIATIONS = 1000


@dataclass(frozen=True)
class Range:
    low: float
    high: float


@dataclass(frozen=True)
class AtMost:
    items: int


@dataclass_transform(frozen_default=True)
def section(cls: type) -> Any:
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


@section
class Collider:
    sqrt_s: Annotated[float, Range(1000, 1e6)]


@section
class Particles:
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
    name: str
    kappa_lambda: Coupling = 1.0
    kappa_t: Coupling = 1.0
    c2: Coupling = 0.0
    cg: Coupling = 0.0
    c2g: Coupling = 0.0


@section
class Signal:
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
    scale: Scale
    power: Power


@section
class Shares:
    two_tags: Annotated[float, Range(0, 1e6)]
    one_tag: Annotated[float, Range(0, 1e6)]


@section
class OwnAcceptance:
    two_tags: Annotated[float, Range(1e-12, 1e3)] | None
    one_tag: Annotated[float, Range(1e-12, 1e3)] | None


@section
class BackgroundSettings:
    share: Shares
    acceptance: OwnAcceptance
    recoil_spectrum: Spectrum


@section
class Background:
    """`backgrounds.section` adds the settings of each further one."""

    quark_channel: bool
    also: tuple[str, ...]


@section
class Pdf:
    set: str
    member: Annotated[int, Range(0, 9999)]


@section
class CallLimits:
    signal: Calls
    background: Calls


@section
class Integrator:
    method: Literal["qmc", "vegas"]
    tolerance: Annotated[float, Range(1e-9, 1)]
    coarse_below: Annotated[float, Range(-1000, 1000)] | None
    calls: CallLimits
    seed: Annotated[int, Range(0, 2**64 - 1)]


@section
class JetTail:
    fraction: Share
    k: Resolution
    constant: Annotated[float, Range(0, 10)] = 0.0
    response: Annotated[float, Range(0, 10)] = 1.0
    offset: Offset = 0.0


@section
class JetTransfer:
    k: Resolution
    constant: Annotated[float, Range(0, 10)]
    response: Factor
    offset: Offset
    tails: Annotated[tuple[JetTail, ...], AtMost(2)]


@section
class RecoilTransfer:
    sigma: Scale
    use_covariance: bool
    activity: Annotated[float, Range(0, 1000)]
    jet_share: Share
    tail_fraction: Annotated[float, Range(0, 0.99)]
    tail_width: Annotated[float, Range(1, 20)]


@section
class Transfer:
    jet: JetTransfer
    higgs_jet: JetTransfer | None
    recoil: RecoilTransfer
    tau_rate: Share


@section
class RecoilSpectrum:
    enabled: bool
    fake_share: Share
    signal: Spectrum
    background: Spectrum


@section
class ExtraJets:
    rate: Annotated[float, Range(1e-6, 100)]
    scale: Annotated[float, Range(0, 1e4)]
    power: Power


@section
class LostB:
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
    signal: Annotated[float, Range(1e-12, 1e3)]
    background: Annotated[float, Range(1e-12, 1e3)]


@section
class Acceptance:
    two_tags: AcceptancePair
    one_tag: AcceptancePair


@section
class LeptonCuts:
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
    min_pt: Momentum
    max_eta: Eta
    min_lepton_distance: Annotated[float, Range(0, 5)]
    min_tags: Annotated[int, Range(1, 2)]
    max_tags: Annotated[int, Range(2, 3)]


@section
class Selection:
    level: Literal["detector", "truth"]
    leptons: LeptonCuts
    jets: JetCuts


@section
class CalibrationStep:
    a: Factor
    b: Offset
    c: Annotated[float, Range(0, 10)]
    min_pt: Scale
    max_pt: Momentum


@section
class CalibrationPoint:
    pt: Scale
    factor: Factor


@section
class CalibrationRegion:
    max_eta: Eta
    steps: tuple[CalibrationStep, ...] = ()
    points: tuple[CalibrationPoint, ...] = ()


@section
class Calibration:
    enabled: bool
    formats: tuple[Literal["delphes", "nanoaod", "ntuple"], ...]
    propagate_to_met: bool
    made_for: str
    regions: tuple[CalibrationRegion, ...]


@section
class Shift:
    jet_scale: Factor
    jet_smear: Share
    met_scale: Annotated[float, Range(0, 10)]


@section
class Delphes:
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
    branch: str | None
    min: Annotated[float, Range(-1e6, 1e6)]


@section
class NanoAod:
    electrons: str
    muons: str
    jets: str
    met: str | None
    particles: str
    btag: Threshold
    electron_id: Threshold
    muon_id: Threshold
    electron_isolation: str | None
    muon_isolation: str | None


@section
class Ntuple:
    leptons: str | None
    lepton_type: str
    lepton_charge: str | None
    lepton_id: Threshold
    lepton_flags: tuple[str, ...]
    jets: str | None
    btag: tuple[Threshold, ...]
    met: tuple[str, ...]
    met_phi: str
    event: str | None
    weight: str | None


@section
class Lhe:
    weight: str | None


@section
class Input:
    tree: str | None
    units: Literal["GeV", "MeV"]
    branches: dict[str, str]
    columns: dict[str, str]
    weights: dict[str, str]
    delphes: Delphes
    nanoaod: NanoAod
    ntuple: Ntuple
    lhe: Lhe


@section
class GeneratedWith:
    kappa_lambda: Coupling
    kappa_t: Coupling
    c2: Coupling
    cg: Coupling
    c2g: Coupling


@section
class Output:
    mass: bool
    kinematics: bool
    reweight: bool
    generated_with: GeneratedWith
    truth_match: bool
    all_entries: bool
    keep: tuple[str, ...]


@section
class Config:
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
