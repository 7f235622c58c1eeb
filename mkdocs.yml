site_name: prgsr-pyomo
site_description: Preference-robust risk and choice under cumulative prospect theory
# The built site can then be opened from disk too.
use_directory_urls: false
hooks:
  - docs/hooks.py
exclude_docs: |
  hooks.py
  __pycache__/
watch: [README.md, prgsr_pyomo]

# hooks.py makes index.md, upgrading.md, docstrings.md and notebooks/, and adds any page that is not listed here.
nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - Terms: terms.md
  - Guide:
      - questions.md
      - prior.md
      - claims.md
      - choosing.md
      - reports.md
      - weighting.md
      - conflicts.md
      - holdings.md
      - own-model.md
      - measures.md
      - sweeps.md
      - models.md
      - solvers.md
  - Reference:
      - Overview: api.md
      - docstrings.md
      - formats.md
      - upgrading.md
  - Background:
      - method.md
      - performance.md
      - architecture.md

validation:
  anchors: warn
  unrecognized_links: warn

theme:
  name: readthedocs
  highlightjs: false
extra_css: [site.css]

markdown_extensions:
  - pymdownx.highlight: { noclasses: true }
  - pymdownx.superfences
  - toc: { toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            # Settings are keywords that no signature shows. tests/project/test_help.py checks them.
            docstring_options: { warn_unknown_params: false }
            docstring_section_style: list
            members: false
            show_bases: false
            show_root_heading: true
            show_source: false
            separate_signature: true
