# `mkdocs build` writes the manual to site/, and fails on any warning.
site_name: zoloadi
strict: true
use_directory_urls: false  # so that the site can be read from disk
hooks: [docs/site_hooks.py]
exclude_docs: |
  /redraw.py
  /site_hooks.py
  __pycache__/
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # the reader's own fonts, so that a page fetches nothing
  features: [navigation.sections, navigation.footer, content.code.copy]
extra_css: [site.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            extensions: [docs/site_hooks.py]
            filters: ["!^_", "^__call__$"]
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_overloads: false
            show_root_heading: true
            show_source: false

nav:
  - Overview: index.md
  - Learn:
      - tutorial.md
      - A heat equation: example-heat.md
      - Poisson's equation: example-poisson.md
      - An LQR controller: example-control.md
      - Finite elements: example-fem.md
      - A network: example-network.md
  - Solve:
      - solvers.md
      - accuracy.md
      - compat.md
      - Comparing with SciPy: compare.md
      - scale.md
      - singular.md
      - derivatives.md
  - Control:
      - reduction.md
      - descriptor.md
      - riccati.md
  - Approximation:
      - Bounds and projectors: bounds.md
      - engine.md
  - Tools:
      - files.md
      - command-line.md
      - plots.md
  - API reference:
      - reference/solvers.md
      - reference/results.md
      - reference/control.md
      - reference/bounds.md
      - reference/zolotarev.md
      - reference/modules.md
  - About:
      - benchmarks.md
      - experiments.md
      - architecture.md
      - citing.md
      - Data files: data/index.md
