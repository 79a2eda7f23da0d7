# Built by .ci/docs. pages.py adds the README, the tutorials and the API reference.
site_name: ies
site_description: Plan integrated power, heat and hydrogen systems under uncertain wind
docs_dir: ..
site_dir: ../../build/site
exclude_docs: /site/
use_directory_urls: false
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Start:
      - Overview: index.md
      - concepts.md
      - first-hour.md
      - glossary.md
  - Tutorials: []
  - User's guide:
      - Describe a plant:
          - components.md
          - storage-and-networks.md
          - seasonal-storage.md
          - commitment-and-investment.md
          - contracts.md
          - outages.md
          - custom-components.md
          - case-files.md
      - Bring your data:
          - data.md
          - reading.md
          - representative-days.md
          - scenarios.md
      - Solve and decide:
          - solvers.md
          - recommendation.md
          - years.md
          - size-ranges.md
          - business-case.md
          - finance.md
          - stages.md
          - studies.md
          - notebooks.md
          - formats.md
      - Test and operate a plan:
          - validation.md
          - simulation.md
          - backtest.md
          - operation.md
          - redispatch.md
  - API reference: []
  - Internals:
      - mathematics.md
      - method.md
      - paper.md
      - benchmarks.md
      - architecture.md
      - CONTRIBUTING.md

theme:
  name: material
  font: false # the theme's own fonts come from the network
  palette:
    primary: blue grey
  features: [navigation.tabs, navigation.sections, navigation.footer, content.code.copy, search.highlight, toc.integrate]
extra_css: [manual.css]

hooks: [pages.py, equations.py]

markdown_extensions:
  - admonition
  - tables
  - pymdownx.superfences
  - pymdownx.arithmatex:
      generic: true
  - toc:
      permalink: true
      toc_depth: 2
      # The anchors of a git host, so that one link serves both.
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }

plugins:
  - search:
      separator: '[\s\-_.,:=()]+'
  - mkdocstrings:
      handlers:
        python:
          paths: [../..]
          options:
            extensions: [reference.py]
            inherited_members: true
            members_order: source
            separate_signature: true
            show_bases: false
            show_overloads: false
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            signature_crossrefs: true
