# `make docs` builds the manual from docs/. The site must be readable from disk, with no network.
site_name: plumetrace
site_dir: build/docs
use_directory_urls: false
strict: true

# A warning fails the build.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: readthedocs
  highlightjs: false  # It would be loaded from a CDN.
  navigation_depth: 3
extra_css: [manual.css]

markdown_extensions:
  - toc:
      permalink: true

# There is no search plugin, because its index can be loaded only from a web server.
plugins:
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            allow_inspection: false  # Read the source, and import nothing.
            preload_modules: [app, estimators]  # plumetrace takes public names from them.
            filters: ["!^_", "^__version__$"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            heading_level: 3
            show_if_no_docstring: true  # such as the fields of a dataclass
            show_root_toc_entry: false
            show_signature_annotations: true
            show_source: false

nav:
  - Start:
      - Overview: index.md
      - install.md
      - glossary.md
  - The puff:
      - Tutorial: puff/tutorial.md
      - The model: puff/model.md
      - Settings: puff/settings.md
      - Scoring designs: puff/evaluate.md
      - Placing sensors: puff/optimize.md
      - puff/invert.md
      - Your own site: puff/sites.md
      - Your own mesh: puff/meshes.md
      - Three dimensions: puff/cube.md
  - A PDE of your own:
      - Tutorial: pde/tutorial.md
      - Forms, method and limits: pde/problems.md
  - The leak:
      - Tutorial: leak/tutorial.md
      - The model: leak/model.md
      - Placing sensors: leak/placement.md
      - leak/tracing.md
  - Reference:
      - reference/inputs.md
      - reference/footprints.md
      - reference/maps.md
      - reference/weather.md
      - reference/loggers.md
      - reference/check.md
      - reference/criteria.md
      - reference/constraints.md
      - reference/designs.md
      - reference/output.md
      - reference/report.md
      - reference/explorer.md
      - reference/python.md
      - reference/api.md
      - The estimators library: reference/estimators.md
      - The oed library: reference/oed.md
      - reference/performance.md
      - reference/clusters.md
      - reference/architecture.md
      - reference/paper.md
