site_name: lexo-stream
site_description: Changepoint detection for River, Kafka and files
site_dir: build/site
use_directory_urls: false
strict: true
exclude_docs: "*.py"
extra_css: [site.css]
hooks: [docs/root_pages.py]
watch: [README.md, CONTRIBUTING.md, lexo_stream]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false # The site asks nothing of other hosts.
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
  palette:
    - { media: "(prefers-color-scheme: light)", scheme: default }
    - { media: "(prefers-color-scheme: dark)", scheme: slate }

markdown_extensions:
  - footnotes
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_options: { warn_missing_types: false }
            docstring_section_style: table
            extensions: [docs/real_defaults.py]
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Overview: index.md
  - Get started:
      - quickstart.md
      - "Tutorial: River": tutorial-river.md
      - "Tutorial: Kafka": tutorial-kafka.md
  - Python:
      - river.md
      - monitoring.md
      - dataframes.md
      - spark.md
  - Alerting:
      - incidents.md
      - notices.md
      - silence.md
      - prometheus.md
  - Files and reports:
      - files.md
      - reports.md
  - Kafka:
      - kafka.md
      - Notifications: notify.md
      - formats.md
      - kafka-settings.md
      - Deploying: deploy.md
  - Models:
      - default-model.md
      - models.md
      - method.md
      - paper.md
  - Figures:
      - accuracy.md
      - performance.md
  - Look up:
      - reference.md
      - events.md
      - limits.md
      - upgrading.md
  - For maintainers:
      - contributing.md
      - refitting.md
      - kafka-internals.md
