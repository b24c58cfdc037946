site_name: Jitney
site_description: A simulator for shared rides on real roads
strict: true
copyright: MIT licence. Maps are © OpenStreetMap contributors (ODbL).

nav:
  - Getting started:
      - What Jitney does: index.md
      - Tutorial: tutorial.md
      - Planning a service: planning-a-service.md
      - gallery.md
      - Glossary: glossary.md
  - Guides:
      - Describe a place:
          - your-city.md
          - flows.md
          - matsim.md
          - calibration.md
          - logs.md
      - Design a service:
          - service.md
          - fleet.md
          - riders.md
          - transit.md
          - operators.md
          - flex.md
          - known-day.md
      - Compare and present:
          - studies.md
          - reports.md
      - Write your own algorithm:
          - policies.md
          - stepping.md
  - Concepts:
      - model.md
      - validation.md
      - algorithms.md
      - architecture.md
  - Reference:
      - configuration.md
      - records.md
      - maps.md
      - timetables.md
      - benchmarks.md
      - upgrading.md
      - api.md
      - Python reference:
          - api-sim.md
          - api-policies.md
          - api-environments.md

theme:
  name: material
  font: false  # the reader's own fonts, so that nothing is fetched from another host
  icon:
    logo: material/van-passenger
  favicon: theme/favicon.svg
  palette:
    primary: teal
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections
    - navigation.tabs
    - search.highlight
extra_css:
  - theme/style.css
extra:
  generator: false
  polyfills:
    - theme/iframe-worker.js  # without a script of this name, the offline plug-in fetches one

hooks:
  - docs/theme/hooks.py
exclude_docs: |
  *.py
  __pycache__/
watch: [maps, policies, sim]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - tables
  - toc:
      permalink: true
      toc_depth: 3

plugins:
  - search:
      # Splitting at dots lets "patience" find `service.patience_s`.
      separator: '[\s\-.,:=/()\[\]"]+'
      fields:
        title:
          boost: 3  # by default, one word in a heading outranks the whole phrase in a text
  - offline
  - mkdocstrings:
      handlers:
        python:
          options:
            allow_inspection: false
            docstring_style: numpy
            docstring_section_style: list
            heading_level: 3
            inherited_members: true
            separate_signature: true
            line_length: 88
            show_bases: false
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
