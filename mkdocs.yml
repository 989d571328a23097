# `make docs` builds the site. The hooks add the README, the examples and the API reference to docs/.
site_name: gpdm_torch
site_description: Gaussian process models of motion, in PyTorch
strict: true
use_directory_urls: false # so that the pages also open straight from the folder

nav:
  - Home: index.md
  - Using it:
      - Choosing a model: choosing.md
      - The Python API: api.md
      - Training runs and sweeps: configs.md
      - Filling and cleaning: filling.md
      - File formats: formats.md
      - Clocks and lost rows: times.md
      - Angles and rotations: rotations.md
      - pandas and xarray: tables.md
      - Reports and pictures: pictures.md
  - Examples:
      - Gallery: examples/README.md
      - examples/1_learn_a_walk.md
      - examples/2_learn_a_machine.md
      - examples/3_use_as_a_prior.md
      - examples/4_change_the_model.md
      - examples/5_clean_a_recording.md
  - Models:
      - GPDM: models/gpdm.md
      - State-space model: models/gpssm.md
      - VGPDS: models/vgpds.md
      - Factor models: models/factor.md
      - Stylistic prediction: models/stylistic.md
      - auto: models/auto.md
  - Results:
      - Overview and credits: results.md
      - GPDM: results/gpdm.md
      - Learned dynamics: results/gpssm.md
      - Factor models: results/factor.md
      - Stylistic prediction: results/stylistic.md
      - auto: results/auto.md
      - Cleaning: results/clean.md
  - API reference: reference.md
  - Developing:
      - Architecture: architecture.md
      - Contributing: contributing.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false # the site loads nothing from the network
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
  palette:
    - {media: "(prefers-color-scheme: light)", scheme: default, primary: indigo}
    - {media: "(prefers-color-scheme: dark)", scheme: slate, primary: indigo}
extra_css: [stylesheets/site.css]

markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.arithmatex: {generic: true, inline_syntax: [dollar], block_syntax: [dollar]}
  - toc:
      permalink: true
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}} # as GitHub does

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_section_style: list
            filters: ["!^_"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_root_heading: true
            show_root_full_path: false
            show_source: false

hooks:
  - scripts/site/pages.py
  - scripts/site/examples.py
  - scripts/site/equations.py
