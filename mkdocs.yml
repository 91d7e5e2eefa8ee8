# `make docs` builds the manual into site/. The site loads nothing from the network.
site_name: dmot_ros
site_description: Distributed multi-object tracking for ROS 2
use_directory_urls: false
strict: true
exclude_docs: "*.py"
not_in_nav: /source/

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
extra_css: [site.css]

validation:
  absolute_links: warn
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn

hooks: [docs/site_hooks.py]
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
            docstring_style: google
            filters: ["!^_"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Overview: index.md
  - Tutorial:
      - From laser scans to a fleet: tutorial.md
  - How-to guides:
      - install.md
      - sensors.md
      - nav2.md
      - deploying.md
      - registration.md
      - calibration.md
      - choosing.md
      - recordings.md
      - simulation.md
      - experiments.md
      - python.md
      - troubleshooting.md
  - Reference:
      - The network file: configuration.md
      - ros.md
      - api.md
      - formats.md
      - metrics.md
      - faults.md
  - Explanation:
      - model.md
      - learning.md
      - fleet.md
      - static-world.md
      - architecture.md
      - thesis.md
      - validation.md
      - glossary.md
