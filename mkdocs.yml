site_name: lotsweep
docs_dir: build/manual  # `make site` gathers the pages here
site_dir: build/site
use_directory_urls: false
strict: true
not_in_nav: /data/
validation: { anchors: warn, omitted_files: warn, unrecognized_links: warn }
theme: { name: material, font: false, features: [navigation.sections, content.code.copy] }
markdown_extensions: [pymdownx.highlight, pymdownx.superfences, tables, toc]
nav:
  - README.md
  - docs/tutorial.md
  - Solve:
      - docs/defining-a-model.md
      - docs/library.md
      - docs/tables.md
      - docs/sweeps.md
      - docs/custom-costs.md
      - docs/recipes.md
  - Analyse:
      - docs/summaries.md
      - docs/sensitivity-analysis.md
      - docs/break-even.md
      - docs/scenario-discovery.md
      - docs/robust-optimization.md
  - Show: [docs/report.md, docs/plots.md, docs/writing-a-paper.md, docs/querying.md]
  - Store and scale: [docs/stores.md, docs/remote.md, docs/performance.md, benchmarks/results.md]
  - Understand: [docs/model.md, docs/paper.md]
  - Look up:
      - docs/reference.md
      - docs/api.md
      - docs/commands.md
      - docs/files.md
      - docs/store-format.md
      - CHANGELOG.md
  - docs/development.md
