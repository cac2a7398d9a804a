site_name: pce_econ
site_description: Polynomial chaos surrogates for fast evaluation and estimation of economic models
use_directory_urls: false

theme:
  name: readthedocs
  navigation_depth: 3

nav:
  - Overview: index.md
  - Surrogates:
      - choosing.md
      - surrogates.md
      - parallel.md
  - Models and data:
      - models.md
      - dynare.md
      - global.md
      - data.md
  - Estimation:
      - estimation.md
      - sampling.md
      - filters.md
      - nonlinear.md
      - var.md
      - accounting.md
  - Evidence:
      - benchmarks.md
      - studies.md
      - departures.md
  - Reference:
      - command-line.md
      - api.md
      - formats.md
      - architecture.md

validation:
  omitted_files: warn
  anchors: warn

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            # Types are in the docstrings, in words.
            docstring_options: {warn_missing_types: false}
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
