site_name: reachmark
site_description: From raw telemetry or capture histories to checked estimates of survival and movement
theme:
  font: false
  features: [navigation.sections, content.code.copy]
nav:
  - index.md
  - Tutorial: [tutorial.md, choose.md]
  - How to:
      - own-data.md
      - verdicts.md
      - maximum-likelihood.md
      - diagnosis.md
      - management.md
      - array.md
      - figures.md
      - r.md
      - python.md
      - clusters.md
      - upgrading.md
  - Models:
      - models.md
      - continuous.md
      - migration.md
      - deaths.md
      - heterogeneity.md
      - occupancy.md
      - populations.md
  - Reference:
      - glossary.md
      - formulas.md
      - formats.md
      - histories.md
      - cleaning.md
      - goodness-of-fit.md
      - study-file.md
      - outputs.md
      - validation.md
      - performance.md
      - limitations.md
      - architecture.md
