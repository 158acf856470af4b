site_name: bp-unet
site_description: From PPG to the arterial pressure waveform. Research software, not a medical device.
copyright: Research software, not a medical device. MIT licence.

theme:
  name: material
  font: false  # so that reading the manual fetches nothing
  features: [content.code.copy, navigation.sections]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            heading_level: 3
            preload_modules: [data_prep]
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            members: false
            docstring_section_style: list
            separate_signature: true
            docstring_options: {warn_missing_types: false}

markdown_extensions:
  - pymdownx.superfences
  - toc: {permalink: true}

validation:
  omitted_files: warn
  anchors: warn

nav:
  - Home: index.md
  - Tutorials:
      - Sweep and compare: tutorials/sweep.md
      - Your own sensor: tutorials/own-sensor.md
      - The monitor in firmware: tutorials/firmware.md
  - Data:
      - Recordings: recordings.md
      - MIMIC-III: mimic.md
      - Preparing: prepare.md
      - Quality rules: quality.md
      - File formats: formats.md
  - Models:
      - Training: training.md
      - Sweeps and clusters: sweeps.md
      - Your own sensor: own-sensor.md
      - Classic methods: classic.md
  - Scoring:
      - Evaluation: evaluation.md
      - Metrics and standards: metrics.md
      - Other tools' models: other-tools.md
  - Using a model:
      - Predicting: predict.md
      - Calibration: calibration.md
      - Export: export.md
      - Firmware: firmware.md
  - About:
      - Results: results.md
      - Model card: model-card.md
      - Methods and credit: methods.md
      - Python API: api.md
      - Architecture: architecture.md
