# The study's settings. Change one and run `dvc repro`, or try one with
# `dvc exp run -S train.network.passes=40`. An unknown key is refused.
format: 1
pipeline: biomarkers

channels:
  rename: {}  # a file's label -> electrode, as in {"EEG 1": Fp1}; ingest again after a change
  preset: null  # for labels that do not say what they are, as in shhs or mesa

staging:  # of a recording of an hour or more that has no scoring; ingest again after a change
  automatic: true  # false keeps it `unscored`
  study: null  # a staging study whose champion to use, as in ../staging; null is the default stager

contract:  # what every epoch must be, in training and in prediction
  # The first ingest replaces `auto` with what most of its recordings share, and fills in
  # `references` and `cap` where they have them.
  electrodes: auto  # sites, pairs or a device's labels, as in [C3, C4], [Fpz-Cz] or [E36, E104]
  references: {}  # what an electrode must be measured against, as in {C3: M2, C4: M1}
  cap: null  # MNE's name of the net that places labels such as E12, as in GSN-HydroCel-129
  sfreq: auto  # Hz; other rates are resampled to it
  min_sfreq: 100  # Hz; slower recordings are refused. At least twice the highest band
  epoch_seconds: 30
  max_flat_seconds: 2  # the longest stretch without any change in a channel
  max_clipped_share: 0.05  # of a channel's samples that stay at its highest or lowest value
  max_channel_ratio: 10  # a channel this many times larger or smaller than the others is bad
  max_peak_ratio: 30  # the largest artefact, in multiples of the epoch's usual amplitude
  max_microvolts: null  # peak to peak, as in 500. Unlike the ratios, it needs a known gain
  strict: false  # true refuses other rates and extra channels
  exclude_events: []  # leave out epochs that hold a scored apnoea, hypopnoea or arousal

validation:
  max_failed_share: 0.2  # the stage fails when more of the epochs than this are set aside

cleaning:  # the features read only their own bands, so none of this is needed by default
  band_pass: null  # Hz, as in [0.5, 45]; third-order Butterworth without phase shift
  notch: null  # the mains: 50 or 60
  reference: null  # average, or electrodes as in [T3, T4]; null keeps the recording's
  ica: false  # Infomax on each recording, without its eye, muscle and heart components

features:
  bands:  # Hz
    delta: [1, 4]
    theta: [4, 8]
    alpha: [8, 13]
    beta: [13, 30]
    gamma: [30, 45]
  window_seconds: 5
  lag_seconds: 0.02  # of `lc`
  # coh, coh2, imcoh, wpli, pdc, lc, psd, se, tangent, or another method of mne-connectivity
  sets:  # the network's input. With several, each fold chooses among its training people
    coherence: [coh]  # a plane per band; or "coh:alpha"; or "coh:delta/coh:beta" as two triangles
  measures: [spectra, spindles, slow_waves, coupling, architecture, breathing, heart]

cohort:
  where: null  # whom to analyse, as in "Sex == 'F' and Age >= 50"; null is everybody

targets:
  columns: null  # columns of the results sheet, as in [GLU, CPK]; null is all
  derived: {}  # targets computed from the columns, as in {HOMA: "GLU * Insulin / 405"}
  summaries: []  # of timed results, as targets: mean, area, peak, nadir, peak_time, nadir_time
  covariates: auto  # the EEG must add to these. auto is all under `recognise`; or [auto, Smoker]
  recognise: [age, sex, site, device, batch, cohort, bmi, apnoea, family]  # by a column's title
  family: null  # a column that relatives share, if `recognise` does not find it
  outliers: limit  # a result far beyond all others is pulled in for training; or keep
  cut_points: {}  # as in {GLU: [70, 100], HDL: [40]}; otherwise the levels are the cohort's thirds

# Name them before the first `dvc repro`, as in [{target: GLU, measure: spindle_density, direction: down}].
hypotheses: []

train:
  seed: 0
  stages: null  # as in [N2, N3]; null is every stage found
  pool_stages: false  # true trains one model on all stages together
  joint_targets: false  # true trains one network for all targets
  night: true  # also one model a night: the networks averaged with linear models of the measures
  learners: []  # your own, each a further model of the night; see docs/plugins.md
  max_epochs_per_person: null  # per stage, drawn at random; people weigh equally either way
  max_epochs_per_stage: 16000  # a larger cohort's networks read a random sample, of 8 a visit or more
  network:
    architecture: row_column  # or reference
    kernel: 3  # of the reference CNN: 3 or 5
    dropout: 0.3
    scaling: relevance  # of the input cells: relevance, standard or none
    task: both  # what shapes the network: level, value or both
    value_loss: mse  # mse, mae or huber
    optimizer: adam  # or sgd
    learning_rate: 0.003
    weight_decay: 0.01
    schedule: cosine  # cosine, step or constant
    batch_size: 32
    passes: 20
    max_pass_epochs: 2048  # a pass draws up to 16 epochs a person, and up to this many in all
    patience: null  # passes without gain, on a fifth of the training people, before stopping
  search: {}  # values of `network` to choose among inside each fold, as in {dropout: [0, 0.5]}

evaluation:
  folds: 5  # stratified, by participant
  leave_one_out: false  # true gives each person a fold
  repeats: 3  # of the folds; also the number of networks that the served model averages
  inner_folds: 3  # for choosing among feature sets and `search` values
  permutations: 9999
  max_q: 0.05  # the champion gate: the false discovery rate over the sweep
  gate: weighted  # favours sleep measures and spectra; or equal

report:
  # Single nights of a timed target, without names. They put people's results in the clear, in the
  # report and so in DVC's remote. null draws one of simulated data, and none of real people.
  nights: null

registry:
  prefix: null  # on a shared MLflow server, `lab` names the models lab.NAME
