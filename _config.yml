title: Learning to Gate a City
author: the irlmfd developers
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [_build, .*, node_modules, "**.ipynb_checkpoints"]

# booktools/site.py runs every notebook afresh at every build, several at a time.
execute:
  execute_notebooks: "off"

bibtex_bibfiles: [book/references.bib]

parse:
  myst_enable_extensions: [amsmath, colon_fence, deflist, dollarmath]

sphinx:
  extra_extensions:
    - sphinx.ext.autodoc
    - sphinx.ext.napoleon
    - sphinx-mathjax-offline
    - sphinx_exercise
    - sphinx_proof
  local_extensions:
    booktools.site: .
    booktools.citations: .
  recursive_update: true
  config:
    autodoc_member_order: bysource
    autodoc_mock_imports: [libsumo, sumo, sumolib]
    autodoc_typehints: none # the docstrings give shapes and units, which say more
    bibtex_reference_style: author_year
    default_role: py:obj
    html_domain_indices: false # nothing links to the lists of modules and of proofs
    html_show_search_summary: false # summaries are fetched, which fails for a site on disk
    include_patterns: ["book/**"]
    myst_heading_anchors: 3
    napoleon_attr_annotations: false
    napoleon_use_ivar: true
    nb_merge_streams: true
    html_context:
      default_mode: auto
    html_theme_options:
      navbar_persistent: [] # a second header would leave the menu button dead on a phone
