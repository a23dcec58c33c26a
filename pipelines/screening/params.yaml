# A screening study's settings. Change one and run `dvc repro`. An unknown key is refused.
format: 1
pipeline: screening

table:
  exclude: []  # columns to leave out, as in [site]
  keep: []  # columns to use although they look like an id or give the target away
  max_missing_share: 0.5  # a column or a row with more empty cells is set aside

cohort:
  where: null  # whom to analyse, as in "Sex == 'F' and Age >= 50"; null is everybody

targets:
  columns: null  # as in [GLU, CPK]; null is all that `ingest` was given as targets
  derived: {}  # targets computed from the columns, as in {HOMA: "GLU * Insulin / 405"}
  summaries: []  # of timed results, which only a marker study has
  covariates: auto  # the EEG must add to these. auto is all under `recognise`; or [auto, Smoker]
  recognise: [age, sex, site, device, batch, cohort, bmi, apnoea, family]  # by a column's title
  family: null  # a column that relatives share, if `recognise` does not find it
  outliers: limit  # a result far beyond all others is pulled in for training; or keep
  cut_points: {}  # as in {GLU: [70, 100], HDL: [40]}; otherwise the levels are the cohort's thirds

# Name them before the first `dvc repro`, as in [{target: GLU, measure: alpha_O1, direction: down}].
hypotheses: []

validation:
  max_failed_share: 0.2  # the stage fails when more of the rows than this are set aside

train:
  seed: 0
  models: [logistic, svm, forest, lightgbm, dense, cnn1d]  # also tree, small_nn and knn
  value_models: [ridge, boosting]  # for a target that is a number
  trials: 20  # of Optuna, in each fold, on the model that does best among its training people
  network:
    dropout: 0.3
    learning_rate: 0.001
    weight_decay: 0.0001
    schedule: constant  # or cosine, or step
    batch_size: 32
    passes: 50
    patience: 5  # passes without gain, on a fifth of the training people, before stopping

evaluation:
  split: nested  # or holdout: 70% to train, 20% to choose and 10% to test, stratified
  folds: 5  # stratified, by participant
  repeats: null  # of the folds, and the searches that the served model averages; null is 3 under 300 people, else 1
  inner_folds: 5  # for choosing and tuning; only as many are run as hold 500 people
  permutations: 9999
  max_q: 0.05  # the champion gate
  gate: weighted  # favours an effect in one single column; or equal

registry:
  prefix: null  # on a shared MLflow server, `lab` names the models lab.NAME
