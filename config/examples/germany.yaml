# yaml-language-server: $schema=../schema.json
# Save COVID-19-Faelle_7-Tage-Inzidenz_Deutschland.csv beside this file, from
# https://github.com/robert-koch-institut/COVID-19_7-Tage-Inzidenz_in_Deutschland
# (Robert Koch-Institut, CC BY 4.0). Then:
# snakemake --cores all --configfile config/examples/germany.yaml
fits:
  germany:
    data:
      path: COVID-19-Faelle_7-Tage-Inzidenz_Deutschland.csv
      date: Meldedatum
      where: {Altersgruppe: 00+}
      since: 2020-10-05
      until: 2021-05-30
    cycle: Faelle_neu
