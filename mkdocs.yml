site_name: rbridge
site_description: Indices of fish abundance from Python, with R's mgcv or a native engine
use_directory_urls: false  # so that the site also opens from a folder

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections]

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 3
            show_root_heading: true
            show_source: false
            separate_signature: true
            members_order: source
            filters: ["!^_"]

nav:
  - Overview: index.md
  - install.md
  - Tutorials:
      - tutorials/index-from-a-logbook.md
      - tutorials/targeting.md
      - tutorials/mgcv-from-python.md
  - Making an index:
      - files.md
      - checks.md
      - logbook.md
      - terms.md
      - spatial.md
      - counts.md
      - report.md
      - comparing.md
      - exports.md
      - classical.md
      - simulating.md
  - mgcv from Python:
      - mgcv.md
      - after-the-fit.md
      - smooths.md
  - Background:
      - methods.md
      - equations.md
      - studies.md
      - cluster.md
      - fidelity.md
      - speed.md
      - algorithm.md
  - Reference:
      - reference.md
      - api.md
      - commands.md
      - glossary.md
      - bibliography.md
  - Development:
      - contributing.md
      - architecture.md
