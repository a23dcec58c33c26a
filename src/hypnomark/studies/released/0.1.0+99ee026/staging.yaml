# `dvc repro` runs these stages, and only those whose data, parameters or code changed.
# Outputs marked `persist` survive a rerun, and the stage redoes only what is new in them.
stages:
  prepare:
    desc: Check that the data and its key are here, and fingerprint each stage's code
    cmd: hypnomark step prepare
    always_changed: true
    outs:
      - .hypnomark/fingerprints: {cache: false}

  validate:
    desc: Check every epoch with Great Expectations, and write reports/data_docs
    cmd: hypnomark step validate
    params: [contract, validation]
    deps:
      - data/catalog.enc
      - data/recordings
      - .hypnomark/fingerprints/validate
    outs:
      - build/validation: {persist: true}
    metrics:
      - metrics/validation.json: {cache: false}

  features:
    desc: Signals, band power and entropies of each epoch, and the default stager's answer
    cmd: hypnomark step features
    params: [contract, nights]
    deps:
      - build/validation
      - data/catalog.enc
      - .hypnomark/fingerprints/features
    outs:
      - build/features: {persist: true}

  train:
    desc: Every stager in folds by person, against the default one
    cmd: hypnomark step train
    params: [train, evaluation]
    deps:
      - build/features
      - .hypnomark/fingerprints/train
    outs:
      - build/training: {persist: true}
      - metrics/models.csv: {cache: false}
      - metrics/curves.csv: {cache: false}
    metrics:
      - metrics/sweep.json: {cache: false}

  export:
    desc: ONNX models, checked against the trained ones
    cmd: hypnomark step export
    params: [channels]
    deps:
      - build/training
      - .hypnomark/fingerprints/export
    outs:
      - build/models

  register:
    desc: MLflow runs, versions and aliases
    cmd: hypnomark step register
    deps:
      - build/models
      - .hypnomark/fingerprints/register
    outs:
      - registry/receipt.json: {cache: false}

  report:
    desc: One HTML page. It may show a night's hypnogram, so it stays out of the remote
    cmd: hypnomark step report
    params: [report]
    deps:
      - build/models
      - build/training
      - metrics/validation.json
      - registry/receipt.json
      - .hypnomark/fingerprints/report
    outs:
      - reports/study.html: {cache: false}

plots:
  - Balanced accuracy per person:
      template: bar_horizontal
      x: balanced_accuracy
      y: {metrics/models.csv: model}
  - Loss, mean of all models:
      x: pass
      y: {metrics/curves.csv: [train_loss, held_out_loss]}
      y_label: loss
