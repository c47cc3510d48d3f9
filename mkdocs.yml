site_name: photoloop
theme:
  name: readthedocs
  highlightjs: false  # it would be fetched from the internet, and a lab computer may have none
  navigation_depth: 2
use_directory_urls: false  # so that the built site opens from a folder
extra_css: [site.css]
exclude_docs: |
  *.py
  __pycache__/
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - index.md
  - Start:
      - start/install.md
      - start/tutorial.md
      - start/first-day.md
  - Guides:
      - guides/safety.md
      - guides/troubleshooting.md
      - guides/what-you-need.md
      - guides/configuration.md
      - guides/window.md
      - guides/light.md
      - guides/projectors.md
      - guides/cameras.md
      - guides/vector-files.md
      - guides/rules.md
      - guides/runs.md
      - guides/analysis.md
      - guides/fit.md
      - guides/sweeps.md
      - guides/daemon.md
      - guides/network.md
      - guides/windows.md
  - Science:
      - science/model.md
      - science/sensing.md
      - science/validation.md
      - science/paper.md
      - science/claims.md
      - science/patterns.md
      - science/glossary.md
  - Reference:
      - reference/keys.md
      - reference/commands.md
      - reference/python.md
      - reference/formats.md
      - reference/protocols.md
  - Project:
      - project/architecture.md
      - project/performance.md
      - project/extending.md
