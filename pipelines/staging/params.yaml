# A staging study's settings. Change one and run `dvc repro`. An unknown key is refused.
format: 1
pipeline: staging

channels:
  rename: {}  # a file's label -> electrode, as in {"Ch 1": C3}; ingest again after a change
  preset: null  # for labels that do not say what they are, as in shhs or mesa

contract:  # what every epoch must be
  electrodes: [best]  # each night's most central lead; or leads, as in [C3, C4] or [Fpz-Cz, Pz-Oz]
  min_sfreq: 64  # Hz; every rate is brought to 100
  max_flat_seconds: 10
  max_clipped_share: 0.5
  exclude_events: []  # leave out epochs that hold a scored apnoea, hypopnoea or arousal

validation:
  max_failed_share: 0.2  # the stage fails when more of the scored epochs than this are set aside

nights:
  wake_minutes: 30  # of wake kept before and after the sleep; null keeps all, and flatters kappa

train:
  seed: 0
  # Also logistic, forest, lightgbm, dense and cnn1d, on the same features as svm
  models: [cnn, fcn, cnn_lstm, band_mlp, svm, small_nn, tree, knn]
  max_epochs_per_person: 600  # for training, drawn at random; every epoch is tested
  smoothing: none  # or markov, with the transitions of the training people
  network:
    dropout: 0.3
    learning_rate: 0.001
    weight_decay: 0.0001
    schedule: constant  # or cosine, or step
    batch_size: 56
    passes: 20
    patience: null  # passes without gain, on a fifth of the training people, before stopping

evaluation:
  folds: 5  # by participant
  permutations: 9999
  max_q: 0.05  # the champion gate: better than the default stager, corrected for the models tried

report:
  hypnograms: 1  # nights drawn, without names; 0 keeps every person's sleep off the page

registry:
  prefix: null  # on a shared MLflow server, `lab` names the models lab.NAME
