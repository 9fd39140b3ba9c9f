# The public surface of mcsuite 0.4.0, written by record.py. Do not edit it.
python:
  Backbone:
    members: {backbone: '...', backbone_bonds: '...', bonds: '...', conductance: '...', dangling_mass: '...',
      description: '...', effective_conductivity: '...', elastic_backbone: '...', marks: '...', names: '...',
      path: '...', red_bonds: '...', shape: '...', shortest_path: '...', tortuosity: '...', tortuosity_factor: '...'}
    required: []
  Bins:
    members: {edges: '...', name: '...'}
    required: []
    constructor:
      positional: [name, edges]
      keywords: {name: '...', edges: '...'}
      required: [0, 1]
  ChainModel:
    members:
      control: '...'
      control_is_temperature:
        positional: [self]
        keywords: {self: '...'}
        required: [0]
      cost:
        positional: [self]
        keywords: {self: '...'}
        required: [0]
      critical:
        positional: [parameters]
        keywords: {parameters: '...'}
        required: [0]
      derived:
        positional: [self]
        keywords: {self: '...'}
        required: [0]
      describe_sampling:
        positional: [self]
        keywords: {self: '...'}
        required: [0]
      describe_system:
        positional: [self]
        keywords: {self: '...'}
        required: [0]
      describe_weight:
        positional: [self]
        keywords: {self: '...'}
        required: [0]
      name: '...'
      observables:
        positional: [self]
        keywords: {self: '...'}
        required: [0]
      observe:
        positional: [self, state]
        keywords: {self: '...', state: '...'}
        required: [0, 1]
      picture_style:
        positional: [self]
        keywords: {self: '...'}
        required: [0]
      replay:
        positional: [self, streams]
        keywords: {self: '...', streams: '...'}
        required: [0, 1]
      sample:
        positional: [self, streams]
        keywords: {self: '...', streams: '...'}
        required: [0, 1]
      sample_along:
        positional: [self, values, streams]
        keywords: {self: '...', values: '...', streams: '...'}
        required: [0, 1, 2]
      sampler:
        positional: [self]
        keywords: {self: '...'}
        required: [0]
      search_equivalents:
        positional: [self, means]
        keywords: {self: '...', means: '...'}
        required: [0, 1]
      search_settings:
        positional: [given]
        keywords: {given: '...'}
        required: [0]
      search_sizes:
        positional: [self, usual]
        keywords: {self: '...', usual: '...'}
        required: [0, 1]
      search_values:
        positional: [self, usual]
        keywords: {self: '...', usual: '...'}
        required: [0, 1]
      settings: '...'
      shares_realisations:
        positional: [self]
        keywords: {self: '...'}
        required: [0]
      sites:
        positional: [self]
        keywords: {self: '...'}
        required: [0]
      snapshot:
        positional: [self, state]
        keywords: {self: '...', state: '...'}
        required: [0, 1]
      start:
        positional: [self, rng]
        keywords: {self: '...', rng: '...'}
        required: [0, 1]
      stored_observables:
        positional: [self]
        keywords: {self: '...'}
        required: [0]
      sweep:
        positional: [self, state, rng]
        keywords: {self: '...', state: '...', rng: '...'}
        required: [0, 1, 2]
      sweeps: '...'
      tempering: '...'
      usual_realisations: '...'
      warmup: '...'
    required: [observables]
    constructor:
      positional: []
      keywords: {sweeps: '10000', warmup: '''auto''', tempering: 'False'}
      required: []
  Clusters:
    members: {bonds: '...', cluster_density: '...', clusters: '...', description: '...', kind: '...',
      labels: '...', largest: '...', mean_cluster_size: '...', names: '...', occupied: '...', second_moment: '...',
      shape: '...', sites: '...', sizes: '...', spanning: '...', table: '...', wrapping: '...'}
    required: []
  CodedWarning:
    bases: [UserWarning, Warning, Exception, BaseException]
  Cost:
    members: {bytes: '...', seconds: '...'}
    required: []
    constructor:
      positional: [seconds, bytes]
      keywords: {seconds: '...', bytes: '0'}
      required: [0]
  DamagedStoreError:
    bases: [InputError, ValueError, Exception, BaseException]
  Derived:
    members: {crosses: '...', exponent: '...', formula: '...', kind: '...', long_name: '...', name: '...',
      role: '...'}
    required: []
    constructor:
      positional: [name, long_name, formula]
      keywords: {name: '...', long_name: '...', formula: '...', kind: None, crosses: 'False', exponent: None,
        role: None}
      required: [0, 1, 2]
  Graph:
    members: {bonds: '...', box: '...', crossings: '...', degree: '...', directions: '...', faces: '...',
      neighbours: '...', occupied: '...', positions: '...', radii: '...', sites: '...', spins: '...',
      weights: '...'}
    required: []
    constructor:
      positional: [sites, bonds]
      keywords: {sites: '...', bonds: '...', positions: None, box: None, crossings: None, faces: None,
        occupied: None, spins: None, weights: None, radii: None, directions: None}
      required: [0, 1]
  InputError:
    bases: [ValueError, Exception, BaseException]
  LatticeModel:
    members:
      L: '...'
      about_bonds:
        positional: [self]
        keywords: {self: '...'}
        required: [0]
      arrivals:
        positional: [self, lattice, rng]
        keywords: {self: '...', lattice: '...', rng: '...'}
        required: [0, 1, 2]
      aspect: '...'
      binomial_mask: '...'
      boundary: '...'
      cell: '...'
      configure:
        positional: [self, lattice, rng]
        keywords: {self: '...', lattice: '...', rng: '...'}
        required: [0, 1, 2]
      control: '...'
      cost:
        positional: [self]
        keywords: {self: '...'}
        required: [0]
      critical:
        positional: [parameters]
        keywords: {parameters: '...'}
        required: [0]
      degree: '...'
      degree_exponent: '...'
      derived:
        positional: [self]
        keywords: {self: '...'}
        required: [0]
      describe_sampling:
        positional: [self]
        keywords: {self: '...'}
        required: [0]
      describe_system:
        positional: [self]
        keywords: {self: '...'}
        required: [0]
      dim: '...'
      is_flat_torus: '...'
      lattice: '...'
      measure: '...'
      name: '...'
      observables:
        positional: [self]
        keywords: {self: '...'}
        required: [0]
      observe:
        positional: [self, graph, labels]
        keywords: {self: '...', graph: '...', labels: '...'}
        required: [0, 1, 2]
      periodic: '...'
      picture_style:
        positional: [self]
        keywords: {self: '...'}
        required: [0]
      region: '...'
      replay:
        positional: [self, streams]
        keywords: {self: '...', streams: '...'}
        required: [0, 1]
      sample:
        positional: [self, streams]
        keywords: {self: '...', streams: '...'}
        required: [0, 1]
      sample_along:
        positional: [self, values, streams]
        keywords: {self: '...', values: '...', streams: '...'}
        required: [0, 1, 2]
      search_equivalents:
        positional: [self, means]
        keywords: {self: '...', means: '...'}
        required: [0, 1]
      search_settings:
        positional: [given]
        keywords: {given: '...'}
        required: [0]
      search_sizes:
        positional: [self, usual]
        keywords: {self: '...', usual: '...'}
        required: [0, 1]
      search_values:
        positional: [self, usual]
        keywords: {self: '...', usual: '...'}
        required: [0, 1]
      settings: '...'
      shares_realisations:
        positional: [self]
        keywords: {self: '...'}
        required: [0]
      shells: '...'
      sites:
        positional: [self]
        keywords: {self: '...'}
        required: [0]
      stored_observables:
        positional: [self]
        keywords: {self: '...'}
        required: [0]
      structure: '...'
      usual_realisations: '...'
      wraps: '...'
    required: []
    constructor:
      positional: []
      keywords: {L: '...', lattice: '''square''', dim: None, boundary: '''open''', aspect: '1.0', shells: '1',
        degree: None, degree_exponent: None, measure: ()}
      required: [L]
  Model:
    members:
      control: None
      cost:
        positional: [self]
        keywords: {self: '...'}
        required: [0]
      critical:
        positional: [parameters]
        keywords: {parameters: '...'}
        required: [0]
      derived:
        positional: [self]
        keywords: {self: '...'}
        required: [0]
      describe_sampling:
        positional: [self]
        keywords: {self: '...'}
        required: [0]
      describe_system:
        positional: [self]
        keywords: {self: '...'}
        required: [0]
      name: '...'
      observables:
        positional: [self]
        keywords: {self: '...'}
        required: [0]
      picture_style:
        positional: [self]
        keywords: {self: '...'}
        required: [0]
      replay:
        positional: [self, streams]
        keywords: {self: '...', streams: '...'}
        required: [0, 1]
      sample:
        positional: [self, streams]
        keywords: {self: '...', streams: '...'}
        required: [0, 1]
      sample_along:
        positional: [self, values, streams]
        keywords: {self: '...', values: '...', streams: '...'}
        required: [0, 1, 2]
      search_equivalents:
        positional: [self, means]
        keywords: {self: '...', means: '...'}
        required: [0, 1]
      search_settings:
        positional: [given]
        keywords: {given: '...'}
        required: [0]
      search_sizes:
        positional: [self, usual]
        keywords: {self: '...', usual: '...'}
        required: [0, 1]
      search_values:
        positional: [self, usual]
        keywords: {self: '...', usual: '...'}
        required: [0, 1]
      settings: ()
      shares_realisations:
        positional: [self]
        keywords: {self: '...'}
        required: [0]
      sites:
        positional: [self]
        keywords: {self: '...'}
        required: [0]
      stored_observables:
        positional: [self]
        keywords: {self: '...'}
        required: [0]
      usual_realisations: '1000'
    required: [observables, sample]
    constructor:
      positional: []
      keywords: {}
      required: []
  Observable:
    members: {bins: '...', crosses: '...', definition: '...', exponent: '...', given: '...', kind: '...',
      long_name: '...', name: '...', pooled: '...', role: '...'}
    required: []
    constructor:
      positional: [name, long_name, definition]
      keywords: {name: '...', long_name: '...', definition: '''''', bins: None, given: None, pooled: 'True',
        kind: None, crosses: 'False', exponent: None, role: None}
      required: [0, 1]
  ParticleModel:
    members:
      L: '...'
      boundary: '...'
      control: '...'
      cost:
        positional: [self]
        keywords: {self: '...'}
        required: [0]
      critical:
        positional: [parameters]
        keywords: {parameters: '...'}
        required: [0]
      density:
        positional: [self]
        keywords: {self: '...'}
        required: [0]
      derived:
        positional: [self]
        keywords: {self: '...'}
        required: [0]
      describe_sampling:
        positional: [self]
        keywords: {self: '...'}
        required: [0]
      describe_system:
        positional: [self]
        keywords: {self: '...'}
        required: [0]
      dim: '...'
      eta: '...'
      half_width:
        positional: [self, marks]
        keywords: {self: '...', marks: '...'}
        required: [0, 1]
      is_poisson:
        positional: [self]
        keywords: {self: '...'}
        required: [0]
      measure: '...'
      name: '...'
      observables:
        positional: [self]
        keywords: {self: '...'}
        required: [0]
      periodic: '...'
      picture_style:
        positional: [self]
        keywords: {self: '...'}
        required: [0]
      place:
        positional: [self, count, rng]
        keywords: {self: '...', count: '...', rng: '...'}
        required: [0, 1, 2]
      reach:
        positional: [self]
        keywords: {self: '...'}
        required: [0]
      replay:
        positional: [self, streams]
        keywords: {self: '...', streams: '...'}
        required: [0, 1]
      sample:
        positional: [self, streams]
        keywords: {self: '...', streams: '...'}
        required: [0, 1]
      sample_along:
        positional: [self, values, streams]
        keywords: {self: '...', values: '...', streams: '...'}
        required: [0, 1, 2]
      search_equivalents:
        positional: [self, means]
        keywords: {self: '...', means: '...'}
        required: [0, 1]
      search_settings:
        positional: [given]
        keywords: {given: '...'}
        required: [0]
      search_sizes:
        positional: [self, usual]
        keywords: {self: '...', usual: '...'}
        required: [0, 1]
      search_values:
        positional: [self, usual]
        keywords: {self: '...', usual: '...'}
        required: [0, 1]
      settings: '...'
      shares_realisations:
        positional: [self]
        keywords: {self: '...'}
        required: [0]
      sites:
        positional: [self]
        keywords: {self: '...'}
        required: [0]
      stored_observables:
        positional: [self]
        keywords: {self: '...'}
        required: [0]
      touch:
        positional: [self, gap, a, b]
        keywords: {self: '...', gap: '...', a: '...', b: '...'}
        required: [0, 1, 2, 3]
      usual_realisations: '...'
    required: [reach, touch]
    constructor:
      positional: []
      keywords: {L: '...', eta: '...', dim: '2', boundary: '''open''', measure: ()}
      required: [L, eta]
  Rigidity:
    members: {bonds: '...', cluster: '...', description: '...', floppy_modes: '...', largest_rigid: '...',
      pivots: '...', redundant_bonds: '...', region: '...', rigid: '...', rigid_clusters: '...', sites: '...',
      stressed: '...', stressed_bonds: '...', stressed_regions: '...'}
    required: []
    constructor:
      positional: [sites, bonds, rigid, floppy_modes, redundant_bonds, rigid_clusters, largest_rigid,
        pivots, stressed_bonds, stressed_regions, cluster, region, description]
      keywords: {sites: '...', bonds: '...', rigid: '...', floppy_modes: '...', redundant_bonds: '...',
        rigid_clusters: '...', largest_rigid: '...', pivots: '...', stressed_bonds: '...', stressed_regions: '...',
        cluster: '...', region: '...', description: ''''''}
      required: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11]
  RunError:
    bases: [RuntimeError, Exception, BaseException]
  Streams:
    members:
      __iter__:
        positional: [self]
        keywords: {self: '...'}
        required: [0]
      __len__:
        positional: [self]
        keywords: {self: '...'}
        required: [0]
      keys: '...'
      realisations: '...'
    required: []
  System:
    members: {continuous: '...', dimension: '...', first_order: '...', has_surface: '...', independent: '...',
      latent_entropy: '...', no_transition: '...', ordered_phases: '...', quenched: '...', rough_critical: '...',
      size_step: '...', slow_corrections: '...', starts_ordered: '...'}
    required: []
    constructor:
      positional: []
      keywords: {dimension: None, has_surface: None, first_order: 'False', continuous: 'False', latent_entropy: None,
        ordered_phases: '1', rough_critical: None, starts_ordered: None, quenched: 'False', independent: None,
        slow_corrections: 'False', no_transition: '''''', size_step: '1'}
      required: []
  __version__: '...'
  backbone:
    positional: ['...', axis]
    keywords: {axis: None, source: None, target: None, conductance: 'True', kind: '...', periodic: '...',
      key: '...', skip_lines: '...', neighbours: '...', value: '...', threshold: '...', invert: '...',
      distance: '...', rule: '...', box: '...', columns: '...', frame: '...', format: '...', shape: '...',
      dtype: '...', conductivity: '...', spacing: '...', weights: '...', directed: '...', radii: '...',
      select: '...'}
    required: [0]
  clusters:
    positional: [source]
    keywords: {source: '...', kind: '...', periodic: '...', key: '...', skip_lines: '...', neighbours: '...',
      value: '...', threshold: '...', invert: '...', distance: '...', rule: '...', box: '...', columns: '...',
      frame: '...', format: '...', shape: '...', dtype: '...', conductivity: '...', spacing: '...', weights: '...',
      directed: '...', radii: '...', select: '...'}
    required: [0]
  estimate:
    positional: [ds, derived]
    keywords: {ds: '...', derived: None}
    required: [0]
  extract:
    positional: [model, realisation]
    keywords: {model: '...', realisation: '0', clusters: '''largest''', seed: None, '**': '...'}
    required: [0]
  find_exponent:
    positional: [model, quantity]
    keywords: {model: '...', quantity: '...', error: '...', time_limit: None, seed: None, store: None,
      dask: None, client: None, progress: 'True', '**': '...'}
    required: [0, 1, error]
  find_threshold:
    positional: [model]
    keywords: {model: '...', error: '...', time_limit: None, seed: None, store: None, dask: None, client: None,
      progress: 'True', '**': '...'}
    required: [0, error]
  fit_collapse:
    positional: [ds, observable]
    keywords: {ds: '...', observable: '...', nu: None, critical: None, omega: None, derived: None}
    required: [0, 1]
  fit_exponent:
    positional: [ds, observable]
    keywords: {ds: '...', observable: '...', at: None, omega: None, derived: None}
    required: [0, 1]
  fit_form:
    positional: [ds, observable, form]
    keywords: {ds: '...', observable: '...', form: '...', fixed: None, start: None, derived: None}
    required: [0, 1, 2]
  fit_peak:
    positional: [ds, observable]
    keywords: {ds: '...', observable: '...', nu: None, omega: None, derived: None}
    required: [0, 1]
  fit_threshold:
    positional: [ds, observable]
    keywords: {ds: '...', observable: None, nu: None, crossing: None, omega: None, derived: None}
    required: [0]
  jackknife:
    positional: [ds, function]
    keywords: {ds: '...', function: '...'}
    required: [0, 1]
  label_by_diffusion:
    positional: [graph]
    keywords: {graph: '...'}
    required: [0]
  label_depth_first:
    positional: [graph]
    keywords: {graph: '...'}
    required: [0]
  label_union_find:
    positional: [graph]
    keywords: {graph: '...'}
    required: [0]
  lattice:
    positional: [name, L]
    keywords: {name: '''square''', L: None, boundary: '''open''', dim: None, seed: '0', aspect: '1', shells: '1',
      degree: None, degree_exponent: None}
    required: []
  merge:
    positional: [stores, output]
    keywords: {stores: '...', output: '...', target: None}
    required: [0, 1]
  open_store:
    positional: [path]
    keywords: {path: '...', samples: 'True'}
    required: [0]
  plot:
    positional: [ds, observable]
    keywords: {ds: '...', observable: None, ax: None, derived: None}
    required: [0]
  replay:
    positional: [model, realisation]
    keywords: {model: '...', realisation: '0', seed: None, '**': '...'}
    required: [0]
  reweight:
    positional: [ds, T, derived]
    keywords: {ds: '...', T: None, derived: None, p: None, eta: None, '**': '...'}
    required: [0]
  rigidity:
    positional: [bonds, sites]
    keywords: {bonds: '...', sites: None, kind: '...', periodic: '...', key: '...', skip_lines: '...',
      neighbours: '...', value: '...', threshold: '...', invert: '...', distance: '...', rule: '...',
      box: '...', columns: '...', frame: '...', format: '...', shape: '...', dtype: '...', conductivity: '...',
      spacing: '...', weights: '...', directed: '...', radii: '...', select: '...'}
    required: [0]
  run:
    positional: [model]
    keywords: {model: '...', realisations: None, seed: None, store: None, keep_samples: None, precision: None,
      time_limit: None, replay: None, dask: None, client: None, progress: 'True', '**': '...'}
    required: [0]
  show:
    positional: [ds, realisation]
    keywords: {ds: '...', realisation: None, view: None, ax: None, '**': '...'}
    required: [0]
  suggest_temperatures:
    positional: [ds]
    keywords: {ds: '...'}
    required: [0]
  summary:
    positional: [ds, observables, derived]
    keywords: {ds: '...', observables: (), derived: None}
    required: [0]
  trajectory:
    positional: ['...', analysis]
    keywords: {analysis: <function clusters>, '**': '...'}
    required: [0]
verbs:
  ? ''
  : flags:
      -h: {takes: nothing, default: null}
      --help: {takes: nothing, default: null}
      --version: {takes: nothing, default: null}
    required: []
  run:
    flags:
      -h: {takes: nothing, default: null}
      --help: {takes: nothing, default: null}
      --dry-run: {takes: nothing, default: null}
      --submit: {takes: nothing, default: null}
      --in-job: {takes: a value, default: null}
      -q: {takes: nothing, default: null}
      --quiet: {takes: nothing, default: null}
      -m: {takes: nothing, default: null}
      --multirun: {takes: nothing, default: null}
    required: []
  threshold:
    flags:
      -h: {takes: nothing, default: null}
      --help: {takes: nothing, default: null}
      --json: {takes: nothing, default: null}
      --csv: {takes: nothing, default: null}
      -q: {takes: nothing, default: null}
      --quiet: {takes: nothing, default: null}
    required: []
  exponent:
    flags:
      -h: {takes: nothing, default: null}
      --help: {takes: nothing, default: null}
      --json: {takes: nothing, default: null}
      --csv: {takes: nothing, default: null}
      -q: {takes: nothing, default: null}
      --quiet: {takes: nothing, default: null}
    required: []
  status:
    flags:
      -h: {takes: nothing, default: null}
      --help: {takes: nothing, default: null}
      --json: {takes: nothing, default: null}
    required: []
  summary:
    flags:
      -h: {takes: nothing, default: null}
      --help: {takes: nothing, default: null}
      --csv: {takes: nothing, default: null}
      --json: {takes: nothing, default: null}
      --observable: {takes: a value, default: null}
      --derive: {takes: a value, default: null}
    required: []
  fit:
    flags:
      -h: {takes: nothing, default: null}
      --help: {takes: nothing, default: null}
      --json: {takes: nothing, default: null}
      --observable: {takes: a value, default: null}
      --derive: {takes: a value, default: null}
      --control: {takes: a value, default: null}
      --size: {takes: a value, default: null}
      --nu: {takes: a value, default: null}
      --crossing: {takes: a value, default: null}
      --critical: {takes: a value, default: null}
      --at: {takes: a value, default: null}
      --omega: {takes: a value, default: null}
      --fixed: {takes: a value, default: null}
      --start: {takes: a value, default: null}
    required: []
  plot:
    flags:
      -h: {takes: nothing, default: null}
      --help: {takes: nothing, default: null}
      -o: {takes: a value, default: null}
      --output: {takes: a value, default: null}
      --fit: {takes: a value, default: null}
      --observable: {takes: a value, default: null}
      --derive: {takes: a value, default: null}
      --control: {takes: a value, default: null}
      --size: {takes: a value, default: null}
      --nu: {takes: a value, default: null}
      --crossing: {takes: a value, default: null}
      --critical: {takes: a value, default: null}
      --at: {takes: a value, default: null}
      --omega: {takes: a value, default: null}
      --fixed: {takes: a value, default: null}
      --start: {takes: a value, default: null}
    required: []
  show:
    flags:
      -h: {takes: nothing, default: null}
      --help: {takes: nothing, default: null}
      -o: {takes: a value, default: null}
      --output: {takes: a value, default: null}
      --realisation: {takes: a value, default: null}
      --view: {takes: a value, default: null}
    required: []
  report:
    flags:
      -h: {takes: nothing, default: null}
      --help: {takes: nothing, default: null}
      -o: {takes: a value, default: null}
      --output: {takes: a value, default: null}
    required: []
  export:
    flags:
      -h: {takes: nothing, default: null}
      --help: {takes: nothing, default: null}
      -o: {takes: a value, default: null}
      --output: {takes: a value, default: null}
    required: []
  cite:
    flags:
      -h: {takes: nothing, default: null}
      --help: {takes: nothing, default: null}
    required: []
  extract:
    flags:
      -h: {takes: nothing, default: null}
      --help: {takes: nothing, default: null}
      -o: {takes: a value, default: null}
      --output: {takes: a value, default: null}
      --realisation: {takes: a value, default: null}
      --clusters: {takes: a value, default: largest}
    required: [-o, --output]
  merge:
    flags:
      -h: {takes: nothing, default: null}
      --help: {takes: nothing, default: null}
      -o: {takes: a value, default: null}
      --output: {takes: a value, default: null}
      --target: {takes: a value, default: null}
    required: [-o, --output]
  repair:
    flags:
      -h: {takes: nothing, default: null}
      --help: {takes: nothing, default: null}
    required: []
  list:
    flags:
      -h: {takes: nothing, default: null}
      --help: {takes: nothing, default: null}
    required: []
  validate:
    flags:
      -h: {takes: nothing, default: null}
      --help: {takes: nothing, default: null}
      --seed: {takes: a value, default: null}
      --json: {takes: nothing, default: null}
    required: []
  compile:
    flags:
      -h: {takes: nothing, default: null}
      --help: {takes: nothing, default: null}
      --cache: {takes: a value, default: null}
      --workers: {takes: a value, default: null}
    required: []
  clusters:
    flags:
      -h: {takes: nothing, default: null}
      --help: {takes: nothing, default: null}
      --json: {takes: nothing, default: null}
      --picture: {takes: a value, default: null}
      --periodic: {takes: a value or nothing, default: null}
      --csv: {takes: nothing, default: null}
      --as: {takes: a value, default: null}
      --format: {takes: a value, default: null}
      --key: {takes: a value, default: null}
      --skip-lines: {takes: a value, default: null}
      --columns: {takes: a value, default: null}
      --neighbours: {takes: a value, default: null}
      --neighbors: {takes: a value, default: null}
      --value: {takes: a value, default: null}
      --threshold: {takes: a value, default: null}
      --shape: {takes: a value, default: null}
      --dtype: {takes: a value, default: null}
      --conductivity: {takes: a value, default: null}
      --spacing: {takes: a value, default: null}
      --invert: {takes: nothing, default: null}
      --weights: {takes: a value, default: null}
      --directed: {takes: nothing, default: null}
      --distance: {takes: a value, default: null}
      --rule: {takes: a value, default: null}
      --box: {takes: a value, default: null}
      --radii: {takes: a value, default: null}
      --frame: {takes: a value, default: null}
      --select: {takes: a value, default: null}
      --table: {takes: a value, default: null}
      --labels: {takes: a value, default: null}
    required: []
  backbone:
    flags:
      -h: {takes: nothing, default: null}
      --help: {takes: nothing, default: null}
      --json: {takes: nothing, default: null}
      --picture: {takes: a value, default: null}
      --periodic: {takes: a value or nothing, default: null}
      --csv: {takes: nothing, default: null}
      --as: {takes: a value, default: null}
      --format: {takes: a value, default: null}
      --key: {takes: a value, default: null}
      --skip-lines: {takes: a value, default: null}
      --columns: {takes: a value, default: null}
      --neighbours: {takes: a value, default: null}
      --neighbors: {takes: a value, default: null}
      --value: {takes: a value, default: null}
      --threshold: {takes: a value, default: null}
      --shape: {takes: a value, default: null}
      --dtype: {takes: a value, default: null}
      --conductivity: {takes: a value, default: null}
      --spacing: {takes: a value, default: null}
      --invert: {takes: nothing, default: null}
      --weights: {takes: a value, default: null}
      --directed: {takes: nothing, default: null}
      --distance: {takes: a value, default: null}
      --rule: {takes: a value, default: null}
      --box: {takes: a value, default: null}
      --radii: {takes: a value, default: null}
      --frame: {takes: a value, default: null}
      --select: {takes: a value, default: null}
      --axis: {takes: a value, default: null}
      --source: {takes: a value, default: null}
      --target: {takes: a value, default: null}
      --no-conductance: {takes: nothing, default: null}
      --marks: {takes: a value, default: null}
    required: []
  rigidity:
    flags:
      -h: {takes: nothing, default: null}
      --help: {takes: nothing, default: null}
      --json: {takes: nothing, default: null}
      --picture: {takes: a value, default: null}
      --periodic: {takes: a value or nothing, default: null}
      --csv: {takes: nothing, default: null}
      --as: {takes: a value, default: null}
      --format: {takes: a value, default: null}
      --key: {takes: a value, default: null}
      --skip-lines: {takes: a value, default: null}
      --columns: {takes: a value, default: null}
      --neighbours: {takes: a value, default: null}
      --neighbors: {takes: a value, default: null}
      --value: {takes: a value, default: null}
      --threshold: {takes: a value, default: null}
      --shape: {takes: a value, default: null}
      --dtype: {takes: a value, default: null}
      --conductivity: {takes: a value, default: null}
      --spacing: {takes: a value, default: null}
      --invert: {takes: nothing, default: null}
      --weights: {takes: a value, default: null}
      --directed: {takes: nothing, default: null}
      --distance: {takes: a value, default: null}
      --rule: {takes: a value, default: null}
      --box: {takes: a value, default: null}
      --radii: {takes: a value, default: null}
      --frame: {takes: a value, default: null}
      --select: {takes: a value, default: null}
      --bonds: {takes: a value, default: null}
      --sites: {takes: a value, default: null}
    required: []
configs:
  ? ''
  : model:
      name: bond
      L: [64]
      lattice: square
      dim: null
      boundary: open
      aspect: 1.0
      shells: 1
      degree: null
      degree_exponent: null
      measure: [clusters]
      p: [0.5]
      method: direct
      strips: 1
    realisations: 1000
    seed: 0
    keep_samples: false
    store: bond.zarr
    dask: {name: local, workers: null, processes: false}
  model=bond:
    model:
      name: bond
      L: [64]
      lattice: square
      dim: null
      boundary: open
      aspect: 1.0
      shells: 1
      degree: null
      degree_exponent: null
      measure: [clusters]
      p: [0.5]
      method: direct
      strips: 1
    realisations: 1000
    seed: 0
    keep_samples: false
    store: bond.zarr
    dask: {name: local, workers: null, processes: false}
  model=correlated:
    model:
      name: correlated
      L: [64]
      lattice: square
      dim: null
      boundary: open
      aspect: 1.0
      shells: 1
      degree: null
      degree_exponent: null
      measure: [clusters]
      p: [0.5]
      decay: 1.0
    realisations: 1000
    seed: 0
    keep_samples: false
    store: correlated.zarr
    dask: {name: local, workers: null, processes: false}
  model=disks:
    model:
      name: disks
      L: [64]
      eta: [1.12808737]
      core: 0.0
      dim: 2
      boundary: open
      measure: [clusters]
      method: direct
      packing: equilibrium
      equilibration: auto
      start: random
      size_ratio: 1.0
      small_share: 0.0
    realisations: 1000
    seed: 0
    keep_samples: false
    store: disks.zarr
    dask: {name: local, workers: null, processes: false}
  model=invasion:
    model:
      name: invasion
      L: [64]
      lattice: square
      dim: null
      boundary: open
      aspect: 1.0
      shells: 1
      degree: null
      degree_exponent: null
      trapping: false
      invades: sites
      source: []
      target: []
      measure: []
    realisations: 1000
    seed: 0
    keep_samples: false
    store: invasion.zarr
    dask: {name: local, workers: null, processes: false}
  model=ising:
    model:
      name: ising
      sweeps: 10000
      warmup: auto
      tempering: false
      L: [32]
      lattice: square
      dim: null
      boundary: periodic
      aspect: 1.0
      shells: 1
      degree: null
      degree_exponent: null
      T: [2.269185314213022]
      method: swendsen_wang
      measure: []
      mosaic: 0
      start: ordered
      field: 0.0
      J: [1.0]
      disorder: none
      disorder_strength: null
    realisations: 32
    seed: 0
    keep_samples: false
    store: ising.zarr
    dask: {name: local, workers: null, processes: false}
  model=leath:
    model:
      name: leath
      L: [256]
      p: [0.5]
      lattice: square
      dim: null
      shells: 1
      dilution: bond
    realisations: 10000
    seed: 0
    keep_samples: false
    store: leath.zarr
    dask: {name: local, workers: null, processes: false}
  model=potts:
    model:
      name: potts
      sweeps: 10000
      warmup: auto
      tempering: false
      L: [32]
      lattice: square
      dim: null
      boundary: periodic
      aspect: 1.0
      shells: 1
      degree: null
      degree_exponent: null
      T: [0.994972861071817]
      method: swendsen_wang
      measure: []
      mosaic: 0
      start: ordered
      field: 0.0
      J: [1.0]
      disorder: none
      disorder_strength: null
      q: 3
    realisations: 32
    seed: 0
    keep_samples: false
    store: potts.zarr
    dask: {name: local, workers: null, processes: false}
  model=random_cluster:
    model:
      name: random_cluster
      sweeps: 10000
      warmup: auto
      tempering: false
      L: [32]
      lattice: square
      dim: null
      boundary: periodic
      aspect: 1.0
      shells: 1
      degree: null
      degree_exponent: null
      measure: [clusters]
      p: [0.5857864376269]
      q: 2.0
      updates: 1
      start: ordered
    realisations: 32
    seed: 0
    keep_samples: false
    store: random_cluster.zarr
    dask: {name: local, workers: null, processes: false}
  model=rigidity:
    model:
      name: rigidity
      L: [64]
      lattice: triangular
      dim: null
      boundary: periodic
      aspect: 1.0
      shells: 1
      degree: null
      degree_exponent: null
      p: [0.6602741]
      dilution: bond
      method: direct
    realisations: 1000
    seed: 0
    keep_samples: false
    store: rigidity.zarr
    dask: {name: local, workers: null, processes: false}
  model=rods:
    model:
      name: rods
      L: [88]
      eta: [0.07]
      dim: 3
      boundary: open
      measure: [clusters]
      junction_resistance: 1.0
      wire_resistance: 0.0
      length: 10.0
      alignment: 0.0
      aspect: 1.0
    realisations: 1000
    seed: 0
    keep_samples: false
    store: rods.zarr
    dask: {name: local, workers: null, processes: false}
  model=site:
    model:
      name: site
      L: [64]
      lattice: square
      dim: null
      boundary: open
      aspect: 1.0
      shells: 1
      degree: null
      degree_exponent: null
      measure: [clusters]
      p: [0.59274605079]
      method: direct
      strips: 1
      removal: random
    realisations: 1000
    seed: 0
    keep_samples: false
    store: site.zarr
    dask: {name: local, workers: null, processes: false}
  model=site_bond:
    model:
      name: site_bond
      L: [64]
      lattice: square
      dim: null
      boundary: open
      aspect: 1.0
      shells: 1
      degree: null
      degree_exponent: null
      measure: [clusters]
      p: [0.5]
      p_site: 1.0
      p_bonds: [p]
    realisations: 1000
    seed: 0
    keep_samples: false
    store: site_bond.zarr
    dask: {name: local, workers: null, processes: false}
  model=sticks:
    model:
      name: sticks
      L: [32]
      eta: [5.6372858]
      boundary: open
      measure: [clusters]
      junction_resistance: 1.0
      wire_resistance: 0.0
    realisations: 1000
    seed: 0
    keep_samples: false
    store: sticks.zarr
    dask: {name: local, workers: null, processes: false}
  model=bond model.method=newman_ziff model.boundary=periodic:
    model:
      name: bond
      L: [64]
      lattice: square
      dim: null
      boundary: periodic
      aspect: 1.0
      shells: 1
      degree: null
      degree_exponent: null
      measure: [clusters]
      p: [0.5]
      method: newman_ziff
      strips: 1
    realisations: 1000
    seed: 0
    keep_samples: false
    store: bond.zarr
    dask: {name: local, workers: null, processes: false}
  model=site model.measure=clusters,shape,paths,conductance model.strips=2:
    model:
      name: site
      L: [64]
      lattice: square
      dim: null
      boundary: open
      aspect: 1.0
      shells: 1
      degree: null
      degree_exponent: null
      measure: [clusters, conductance, paths, shape]
      p: [0.59274605079]
      method: direct
      strips: 2
      removal: random
    realisations: 1000
    seed: 0
    keep_samples: false
    store: site.zarr
    dask: {name: local, workers: null, processes: false}
  model=disks model.dim=3 model.method=newman_ziff model.boundary=periodic:
    model:
      name: disks
      L: [64]
      eta: [0.34189]
      core: 0.0
      dim: 3
      boundary: periodic
      measure: [clusters]
      method: newman_ziff
      packing: equilibrium
      equilibration: auto
      start: random
      size_ratio: 1.0
      small_share: 0.0
    realisations: 1000
    seed: 0
    keep_samples: false
    store: disks.zarr
    dask: {name: local, workers: null, processes: false}
  model=disks model.core=0.5 model.eta=0.8 model.packing=rsa model.measure=coverage:
    model:
      name: disks
      L: [64]
      eta: [0.8]
      core: 0.5
      dim: 2
      boundary: open
      measure: [clusters, coverage]
      method: direct
      packing: rsa
      equilibration: auto
      start: random
      size_ratio: 1.0
      small_share: 0.0
    realisations: 1000
    seed: 0
    keep_samples: false
    store: disks.zarr
    dask: {name: local, workers: null, processes: false}
  model=disks model.core=0.5 model.eta=0.8 model.start=lattice model.equilibration=9:
    model:
      name: disks
      L: [64]
      eta: [0.8]
      core: 0.5
      dim: 2
      boundary: open
      measure: [clusters]
      method: direct
      packing: equilibrium
      equilibration: 9
      start: lattice
      size_ratio: 1.0
      small_share: 0.0
    realisations: 1000
    seed: 0
    keep_samples: false
    store: disks.zarr
    dask: {name: local, workers: null, processes: false}
  model=ising model.method=wolff model.boundary=open model.warmup=9:
    model:
      name: ising
      sweeps: 10000
      warmup: 9
      tempering: false
      L: [32]
      lattice: square
      dim: null
      boundary: open
      aspect: 1.0
      shells: 1
      degree: null
      degree_exponent: null
      T: [2.269185314213022]
      method: wolff
      measure: []
      mosaic: 0
      start: ordered
      field: 0.0
      J: [1.0]
      disorder: none
      disorder_strength: null
    realisations: 32
    seed: 0
    keep_samples: false
    store: ising.zarr
    dask: {name: local, workers: null, processes: false}
  model=potts model.q=4 model.measure=correlation,clusters,shape,paths:
    model:
      name: potts
      sweeps: 10000
      warmup: auto
      tempering: false
      L: [32]
      lattice: square
      dim: null
      boundary: periodic
      aspect: 1.0
      shells: 1
      degree: null
      degree_exponent: null
      T: [0.9102392266268373]
      method: swendsen_wang
      measure: [clusters, correlation, paths, shape]
      mosaic: 0
      start: ordered
      field: 0.0
      J: [1.0]
      disorder: none
      disorder_strength: null
      q: 4
    realisations: 32
    seed: 0
    keep_samples: false
    store: potts.zarr
    dask: {name: local, workers: null, processes: false}
  model=rigidity model.dilution=site model.p=0.7 model.method=newman_ziff model.boundary=open:
    model:
      name: rigidity
      L: [64]
      lattice: triangular
      dim: null
      boundary: open
      aspect: 1.0
      shells: 1
      degree: null
      degree_exponent: null
      p: [0.7]
      dilution: site
      method: newman_ziff
    realisations: 1000
    seed: 0
    keep_samples: false
    store: rigidity.zarr
    dask: {name: local, workers: null, processes: false}
  precision.observable=largest precision.error=0.1 time_limit=90s:
    model:
      name: bond
      L: [64]
      lattice: square
      dim: null
      boundary: open
      aspect: 1.0
      shells: 1
      degree: null
      degree_exponent: null
      measure: [clusters]
      p: [0.5]
      method: direct
      strips: 1
    realisations: 1000
    seed: 0
    keep_samples: false
    store: bond.zarr
    dask: {name: local, workers: null, processes: false}
    precision: {observable: largest, error: 0.1, relative: false, cap: 1000000000}
    time_limit: 90s
  dask=allocation:
    dask:
      name: allocation
      interface: null
      scheduler_interface: null
      scheduler_address: null
      scheduler_port: null
      setup: []
      python: null
      processes: false
      tls: true
      timeout: 600
      folder: mcsuite-jobs
      cores: null
      memory: null
      driver_memory: null
  dask=local:
    dask: {name: local, workers: null, processes: false}
  dask=lsf:
    dask:
      name: lsf
      interface: null
      scheduler_interface: null
      scheduler_address: null
      scheduler_port: null
      setup: []
      python: null
      processes: false
      tls: true
      timeout: 86400
      folder: mcsuite-jobs
      jobs: 4
      cores: 1
      memory: null
      walltime: 1h
      queue: null
      account: null
      directives: []
      skip_directives: []
      driver_walltime: null
      driver_memory: 4GiB
  dask=pbs:
    dask:
      name: pbs
      interface: null
      scheduler_interface: null
      scheduler_address: null
      scheduler_port: null
      setup: []
      python: null
      processes: false
      tls: true
      timeout: 86400
      folder: mcsuite-jobs
      jobs: 4
      cores: 1
      memory: null
      walltime: 1h
      queue: null
      account: null
      directives: []
      skip_directives: []
      driver_walltime: null
      driver_memory: 4GiB
  dask=scheduler dask.address=scheduler.json:
    dask: {name: scheduler, address: scheduler.json, timeout: 600}
  dask=serial:
    dask: {name: serial}
  dask=sge:
    dask:
      name: sge
      interface: null
      scheduler_interface: null
      scheduler_address: null
      scheduler_port: null
      setup: []
      python: null
      processes: false
      tls: true
      timeout: 86400
      folder: mcsuite-jobs
      jobs: 4
      cores: 1
      memory: null
      walltime: 1h
      queue: null
      account: null
      directives: []
      skip_directives: []
      driver_walltime: null
      driver_memory: 4GiB
      environment: smp
  dask=slurm:
    dask:
      name: slurm
      interface: null
      scheduler_interface: null
      scheduler_address: null
      scheduler_port: null
      setup: []
      python: null
      processes: false
      tls: true
      timeout: 86400
      folder: mcsuite-jobs
      jobs: 4
      cores: 1
      memory: null
      walltime: 1h
      queue: null
      account: null
      directives: []
      skip_directives: []
      driver_walltime: null
      driver_memory: 4GiB
  disks_threshold:
    model: {name: disks}
  fractal_dimension:
    model: {name: bond}
  growth_2d:
    model: {name: leath}
  growth_3d:
    model: {name: leath}
  hard_cores:
    model: {name: disks}
  ising_2d:
    model: {name: ising}
  ising_3d:
    model: {name: ising}
  lattices:
    model: {name: bond}
  paths_2d:
    model: {name: bond}
  paths_3d:
    model: {name: bond}
  paths_torus:
    model: {name: bond}
  quickstart:
    model: {name: bond}
  rigidity_threshold:
    model: {name: rigidity}
  square_site:
    model: {name: site}
  model.L=8 model.lattice=square:
    model:
      lattice: square
      p: [0.5]
  model.L=8 model.lattice=triangular:
    model:
      lattice: triangular
      p: [0.34729635533386066]
  model.L=8 model.lattice=honeycomb:
    model:
      lattice: honeycomb
      p: [0.6527036446661394]
  model.L=8 model.lattice=kagome:
    model:
      lattice: kagome
      p: [0.524404999167]
  model.L=8 model.lattice=3.12.12:
    model:
      lattice: 3.12.12
      p: [0.740420798851]
  model.L=8 model.lattice=4.6.12:
    model:
      lattice: 4.6.12
      p: [0.693733124922]
  model.L=8 model.lattice=4.8.8:
    model:
      lattice: 4.8.8
      p: [0.67680312439]
  model.L=8 model.lattice=3.4.6.4:
    model:
      lattice: 3.4.6.4
      p: [0.524831461573]
  model.L=8 model.lattice=3.3.3.3.6:
    model:
      lattice: 3.3.3.3.6
      p: [0.434328317224]
  model.L=8 model.lattice=3.3.4.3.4:
    model:
      lattice: 3.3.4.3.4
      p: [0.414137856592]
  model.L=8 model.lattice=3.3.3.4.4:
    model:
      lattice: 3.3.3.4.4
      p: [0.419640358864]
  model.L=8 model.lattice=cubic:
    model:
      lattice: cubic
      p: [0.24881182]
  model.L=8 model.lattice=bcc:
    model:
      lattice: bcc
      p: [0.18028762]
  model.L=8 model.lattice=fcc:
    model:
      lattice: fcc
      p: [0.12016377]
  model.L=8 model.lattice=diamond:
    model:
      lattice: diamond
      p: [0.3895892]
  model.L=8 model.lattice=hcp:
    model:
      lattice: hcp
      p: [0.120164]
  model.L=8 model.lattice=pyrochlore model.p=0.5:
    model:
      lattice: pyrochlore
      p: [0.5]
  model.L=8 model.lattice=hypercubic model.dim=4:
    model:
      lattice: hypercubic
      p: [0.16013122]
  model.L=8 model.lattice=penrose:
    model:
      lattice: penrose
      p: [0.477]
  model.L=8 model.lattice=delaunay:
    model:
      lattice: delaunay
      p: [0.333069]
  model.L=8 model.lattice=erdos_renyi:
    model:
      lattice: erdos_renyi
      p: [0.25]
  model.L=8 model.lattice=random_regular:
    model:
      lattice: random_regular
      p: [0.5]
  model.L=8 model.lattice=scale_free model.p=0.5:
    model:
      lattice: scale_free
      p: [0.5]
outputs:
  status bond.zarr --json:
    json:
      fields: [state, realisations, missing, config, points]
      .config:
        fields: [model, realisations, seed, keep_samples, defaults]
        .model:
          fields: [name, L, lattice, dim, boundary, aspect, shells, degree, degree_exponent, measure,
            p, method]
        .defaults:
          fields: [lattice, dim, boundary, aspect, shells, degree, degree_exponent, measure, method]
      .points:
        each:
          fields: [L, p, realisations, requested, batches]
  status ising.zarr --json:
    json:
      fields: [state, realisations, missing, config, points]
      .config:
        fields: [model, realisations, seed, keep_samples, defaults]
        .model:
          fields: [name, sweeps, warmup, tempering, L, lattice, dim, boundary, aspect, shells, degree,
            degree_exponent, T, method, measure, mosaic, start, field, J, disorder, disorder_strength]
        .defaults:
          fields: [sweeps, warmup, tempering, lattice, dim, boundary, aspect, shells, degree, degree_exponent,
            method, measure, mosaic, start, field, J, disorder, disorder_strength]
      .points:
        each:
          fields: [L, T, realisations, requested, batches, requested_sweeps, saved_sweeps]
  summary bond.zarr --json:
    json:
      each:
        fields: [L, p, observable, mean, error, realisations]
  summary bond.zarr --csv:
    csv:
      columns: [L, p, observable, mean, error, realisations]
      observables: [cluster_density, critical_polynomial, largest, mean_cluster_size, second_moment, strength,
        wrap_all, wrap_any, wrap_cross, wrap_x]
  summary ising.zarr --csv:
    csv:
      columns: [L, T, observable, mean, error, realisations]
      observables: [abs_magnetisation, binder, connected_susceptibility, energy, energy_2, magnetisation_2,
        magnetisation_4, specific_heat, susceptibility, tau_abs_magnetisation, tau_energy, tau_energy_2,
        tau_magnetisation_2, tau_magnetisation_4, warmup_sweeps]
  summary site.zarr --json --observable n_s,largest:
    json:
      each:
        fields: [L, p, size, observable, mean, error, realisations]
  summary site.zarr --csv --observable n_s,largest:
    csv:
      columns: [L, p, size, observable, mean, error, realisations]
      observables: [largest, n_s]
  fit threshold bond.zarr wrap_x --json:
    json:
      fields: [value, error, statistical_error, systematic_error, chi2, dof, p_value, smallest, omega,
        omega_error, nu, nu_error, crossing, crossing_error, check_size, check_from, check_value, check_error,
        check_deviation, fit, quantity, observable, warnings, warning_codes, scan]
      .scan:
        each:
          fields: [smallest, value, error, chi2, dof]
  fit exponent bond.zarr largest --at 0.5 --json:
    json:
      fields: [value, error, statistical_error, systematic_error, chi2, dof, p_value, smallest, omega,
        omega_error, amplitude, amplitude_error, at, fit, quantity, observable, warnings, warning_codes,
        scan]
      .scan:
        each:
          fields: [smallest, value, error, chi2, dof]
  fit collapse bond.zarr largest --nu 4/3 --json:
    json:
      fields: [value, error, statistical_error, systematic_error, chi2, dof, p_value, smallest, omega,
        omega_error, nu, nu_error, exponent, exponent_error, fit, quantity, observable, warnings, warning_codes,
        scan]
      .scan:
        each:
          fields: [smallest, value, error, chi2, dof]
  extract site.zarr -o sites.csv:
    sites.csv:
      columns: [cluster, x, y, z]
  clusters image.npy --json --table table.csv --labels labels.csv:
    json:
      fields: [kind, sites, occupied, clusters, largest, cluster_density, second_moment, mean_cluster_size,
        spanning, wrapping, shape, bonds]
    table.csv:
      columns: [cluster, size, centre_0, centre_1, gyration_radius, spanning_0, spanning_1, wrapping_0,
        wrapping_1]
    labels.csv:
      columns: [site, cluster]
  clusters image.npy --periodic --json --table torus.csv:
    json:
      fields: [kind, sites, occupied, clusters, largest, cluster_density, second_moment, mean_cluster_size,
        spanning, wrapping, shape, bonds]
    torus.csv:
      columns: [cluster, size, centre_0, centre_1, gyration_radius, spanning_0, spanning_1, wrapping_0,
        wrapping_1, dimensionality]
  clusters network.txt --as network --json --table nodes.csv --labels names.csv:
    json:
      fields: [kind, sites, occupied, clusters, largest, cluster_density, second_moment, mean_cluster_size,
        spanning, wrapping, shape, bonds]
    nodes.csv:
      columns: [cluster, size]
    names.csv:
      columns: [site, cluster]
  clusters points.txt --as points --distance 1.1 --json --table points.csv:
    json:
      fields: [kind, sites, occupied, clusters, largest, cluster_density, second_moment, mean_cluster_size,
        spanning, wrapping, shape, bonds]
    points.csv:
      columns: [cluster, size, centre_0, centre_1, gyration_radius, spanning_0, spanning_1, wrapping_0,
        wrapping_1]
  backbone image.npy --axis 0 --json --marks marks.csv:
    json:
      fields: [shortest_path, elastic_backbone, backbone, backbone_bonds, red_bonds, dangling_mass, conductance,
        tortuosity, effective_conductivity, tortuosity_factor, shape, bonds]
    marks.csv:
      columns: [site, mark]
  backbone network.txt --as network --source a --target d --json:
    json:
      fields: [shortest_path, elastic_backbone, backbone, backbone_bonds, red_bonds, dangling_mass, conductance,
        tortuosity, effective_conductivity, tortuosity_factor, shape, bonds]
  rigidity network.txt --json --bonds bonds.csv:
    json:
      fields: [sites, bonds, rigid, floppy_modes, redundant_bonds, rigid_clusters, largest_rigid, pivots,
        stressed_bonds, stressed_regions]
    bonds.csv:
      columns: [line, site_a, site_b, cluster, stressed, region]
  plot bond.zarr wrap_x -o plot.svg: {}
  show site.zarr L=4 -o show.svg: {}
  report site.zarr -o report.html: {}
  merge site.zarr site.zarr -o merged.zarr: {}
  repair site.zarr: {}
  validate --json:
    json:
      each:
        fields: [case, observable, mean, error, exact, 'off', passed]
  fit_threshold:
    attrs: [against, control, fit, long_name, observable, quantity, warning_codes, warnings]
    data:
      value():
        attrs: []
      error():
        attrs: []
      statistical_error():
        attrs: []
      systematic_error():
        attrs: []
      chi2():
        attrs: []
      dof():
        attrs: []
      p_value():
        attrs: []
      smallest():
        attrs: []
      scan_chi2(cut):
        attrs: []
      scan_dof(cut):
        attrs: []
      omega():
        attrs: []
      omega_error():
        attrs: []
      scan_value(cut):
        attrs: []
      scan_error(cut):
        attrs: []
      nu():
        attrs: []
      nu_error():
        attrs: []
      size(point):
        attrs: []
      control(point):
        attrs: []
      measured(point):
        attrs: []
      measured_error(point):
        attrs: []
      fitted(point):
        attrs: []
      used(point):
        attrs: []
      curve_x(curve, step):
        attrs: []
      curve_y(curve, step):
        attrs: []
      crossing():
        attrs: []
      crossing_error():
        attrs: []
      check_size():
        attrs: []
      check_from():
        attrs: []
      check_value():
        attrs: []
      check_error():
        attrs: []
      check_deviation():
        attrs: []
    coords:
      cut(cut):
        attrs: []
      curve(curve):
        attrs: []
  fit_exponent:
    attrs: [against, control, fit, long_name, observable, quantity, warning_codes, warnings]
    data:
      value():
        attrs: []
      error():
        attrs: []
      statistical_error():
        attrs: []
      systematic_error():
        attrs: []
      chi2():
        attrs: []
      dof():
        attrs: []
      p_value():
        attrs: []
      smallest():
        attrs: []
      scan_chi2(cut):
        attrs: []
      scan_dof(cut):
        attrs: []
      omega():
        attrs: []
      omega_error():
        attrs: []
      scan_value(cut):
        attrs: []
      scan_error(cut):
        attrs: []
      amplitude():
        attrs: []
      amplitude_error():
        attrs: []
      at():
        attrs: []
      size(point):
        attrs: []
      measured(point):
        attrs: []
      measured_error(point):
        attrs: []
      fitted(point):
        attrs: []
      used(point):
        attrs: []
      curve_x(curve, step):
        attrs: []
      curve_y(curve, step):
        attrs: []
    coords:
      cut(cut):
        attrs: []
  fit_exponent of n_s:
    attrs: [against, control, fit, long_name, observable, quantity, warning_codes, warnings]
    data:
      value():
        attrs: []
      error():
        attrs: []
      statistical_error():
        attrs: []
      systematic_error():
        attrs: []
      chi2():
        attrs: []
      dof():
        attrs: []
      p_value():
        attrs: []
      smallest():
        attrs: []
      scan_chi2(cut):
        attrs: []
      scan_dof(cut):
        attrs: []
      omega():
        attrs: []
      omega_error():
        attrs: []
      scan_value(cut):
        attrs: []
      scan_error(cut):
        attrs: []
      at():
        attrs: []
      size(point):
        attrs: []
      measured(point):
        attrs: []
      measured_error(point):
        attrs: []
      fitted(point):
        attrs: []
      used(point):
        attrs: []
      curve_x(curve, step):
        attrs: []
      curve_y(curve, step):
        attrs: []
    coords:
      cut(cut):
        attrs: []
  fit_collapse:
    attrs: [against, control, fit, long_name, observable, quantity, warning_codes, warnings]
    data:
      value():
        attrs: []
      error():
        attrs: []
      statistical_error():
        attrs: []
      systematic_error():
        attrs: []
      chi2():
        attrs: []
      dof():
        attrs: []
      p_value():
        attrs: []
      smallest():
        attrs: []
      scan_chi2(cut):
        attrs: []
      scan_dof(cut):
        attrs: []
      omega():
        attrs: []
      omega_error():
        attrs: []
      scan_value(cut):
        attrs: []
      scan_error(cut):
        attrs: []
      nu():
        attrs: []
      nu_error():
        attrs: []
      size(point):
        attrs: []
      control(point):
        attrs: []
      measured(point):
        attrs: []
      measured_error(point):
        attrs: []
      fitted(point):
        attrs: []
      used(point):
        attrs: []
      curve_x(curve, step):
        attrs: []
      curve_y(curve, step):
        attrs: []
      exponent():
        attrs: []
      exponent_error():
        attrs: []
      scan_exponent(cut):
        attrs: []
      scan_exponent_error(cut):
        attrs: []
      scaled_x(point):
        attrs: []
      scaled_y(point):
        attrs: []
    coords:
      cut(cut):
        attrs: []
      curve(curve):
        attrs: []
  reweight:
    attrs: [config, derived, description, mcsuite_format, stream_version, versions]
    data:
      energy(L, T):
        attrs: [definition, long_name]
      energy_error(L, T):
        attrs: [definition, long_name]
      energy_2(L, T):
        attrs: [definition, long_name]
      energy_2_error(L, T):
        attrs: [definition, long_name]
      abs_magnetisation(L, T):
        attrs: [definition, long_name]
      abs_magnetisation_error(L, T):
        attrs: [definition, long_name]
      magnetisation_2(L, T):
        attrs: [definition, long_name]
      magnetisation_2_error(L, T):
        attrs: [definition, long_name]
      magnetisation_4(L, T):
        attrs: [definition, long_name]
      magnetisation_4_error(L, T):
        attrs: [definition, long_name]
      specific_heat(L, T):
        attrs: [definition, long_name]
      specific_heat_error(L, T):
        attrs: [definition, long_name]
      susceptibility(L, T):
        attrs: [definition, long_name]
      susceptibility_error(L, T):
        attrs: [definition, long_name]
      binder(L, T):
        attrs: [definition, long_name]
      binder_error(L, T):
        attrs: [definition, long_name]
      connected_susceptibility(L, T):
        attrs: [definition, long_name]
      connected_susceptibility_error(L, T):
        attrs: [definition, long_name]
    coords:
      T(T):
        attrs: []
      L(L):
        attrs: []
      sites(L):
        attrs: []
  Clusters.table:
    attrs: []
    data:
      size(cluster):
        attrs: []
      centre(cluster, coordinate):
        attrs: []
      gyration_radius(cluster):
        attrs: []
      spanning(cluster, axis):
        attrs: []
      wrapping(cluster, axis):
        attrs: []
    coords:
      cluster(cluster):
        attrs: []
stores:
  bond:
    open_store:
      attrs: [config, derived, description, mcsuite_format, stream_version, versions]
      data:
        realisations(L, p, batch):
          attrs: [long_name]
        cluster_density(L, p, batch):
          attrs: [definition, long_name]
        largest(L, p, batch):
          attrs: [definition, long_name]
        second_moment(L, p, batch):
          attrs: [definition, long_name]
        mean_cluster_size(L, p, batch):
          attrs: [definition, long_name]
        wrap_x(L, p, batch):
          attrs: [definition, long_name]
        wrap_any(L, p, batch):
          attrs: [definition, long_name]
        wrap_all(L, p, batch):
          attrs: [definition, long_name]
        wrap_cross(L, p, batch):
          attrs: [definition, long_name]
        cluster_sizes(L, p, batch, size):
          attrs: [definition, long_name]
        burning_depth(L, p, batch):
          attrs: [definition, long_name]
        largest_bridge_free(L, p, batch):
          attrs: [definition, long_name]
        bridge_density(L, p, batch):
          attrs: [definition, long_name]
        non_bridge_density(L, p, batch):
          attrs: [definition, long_name]
        fisher_information(L, p, batch):
          attrs: [definition, long_name, pooled]
        weight_derivatives(L, p, batch, derivative_order):
          attrs: [definition, long_name, pooled]
        cluster_density_derivatives(L, p, batch, derivative_order):
          attrs: [definition, long_name, pooled]
        largest_derivatives(L, p, batch, derivative_order):
          attrs: [definition, long_name, pooled]
        second_moment_derivatives(L, p, batch, derivative_order):
          attrs: [definition, long_name, pooled]
        mean_cluster_size_derivatives(L, p, batch, derivative_order):
          attrs: [definition, long_name, pooled]
        wrap_x_derivatives(L, p, batch, derivative_order):
          attrs: [definition, long_name, pooled]
        wrap_any_derivatives(L, p, batch, derivative_order):
          attrs: [definition, long_name, pooled]
        wrap_all_derivatives(L, p, batch, derivative_order):
          attrs: [definition, long_name, pooled]
        wrap_cross_derivatives(L, p, batch, derivative_order):
          attrs: [definition, long_name, pooled]
      coords:
        L(L):
          attrs: []
        p(p):
          attrs: []
        size(size):
          attrs: [edges]
        size_width(size):
          attrs: []
        derivative_order(derivative_order):
          attrs: [edges]
        derivative_order_width(derivative_order):
          attrs: []
        first_realisation(L, p, batch):
          attrs: [long_name]
        checksum(L, p, batch):
          attrs: [long_name]
        requested(L, p):
          attrs: [long_name]
        sites(L, p):
          attrs: [long_name]
    estimate:
      attrs: [config, derived, description, mcsuite_format, stream_version, versions]
      data:
        realisations(L, p):
          attrs: [long_name]
        cluster_density(L, p):
          attrs: [definition, long_name]
        cluster_density_error(L, p):
          attrs: [long_name]
        largest(L, p):
          attrs: [definition, long_name]
        largest_error(L, p):
          attrs: [long_name]
        second_moment(L, p):
          attrs: [definition, long_name]
        second_moment_error(L, p):
          attrs: [long_name]
        mean_cluster_size(L, p):
          attrs: [definition, long_name]
        mean_cluster_size_error(L, p):
          attrs: [long_name]
        wrap_x(L, p):
          attrs: [definition, long_name]
        wrap_x_error(L, p):
          attrs: [long_name]
        wrap_any(L, p):
          attrs: [definition, long_name]
        wrap_any_error(L, p):
          attrs: [long_name]
        wrap_all(L, p):
          attrs: [definition, long_name]
        wrap_all_error(L, p):
          attrs: [long_name]
        wrap_cross(L, p):
          attrs: [definition, long_name]
        wrap_cross_error(L, p):
          attrs: [long_name]
        cluster_sizes(L, p, size):
          attrs: [definition, long_name]
        cluster_sizes_error(L, p, size):
          attrs: [long_name]
        burning_depth(L, p):
          attrs: [definition, long_name]
        burning_depth_error(L, p):
          attrs: [long_name]
        largest_bridge_free(L, p):
          attrs: [definition, long_name]
        largest_bridge_free_error(L, p):
          attrs: [long_name]
        bridge_density(L, p):
          attrs: [definition, long_name]
        bridge_density_error(L, p):
          attrs: [long_name]
        non_bridge_density(L, p):
          attrs: [definition, long_name]
        non_bridge_density_error(L, p):
          attrs: [long_name]
        strength(L, p):
          attrs: [definition, long_name]
        strength_error(L, p):
          attrs: [long_name]
        n_s(L, p, size):
          attrs: [definition, long_name]
        n_s_error(L, p, size):
          attrs: [long_name]
        critical_polynomial(L, p):
          attrs: [definition, long_name]
        critical_polynomial_error(L, p):
          attrs: [long_name]
      coords:
        L(L):
          attrs: []
        p(p):
          attrs: []
        requested(L, p):
          attrs: [long_name]
        sites(L, p):
          attrs: [long_name]
        size(size):
          attrs: [edges]
        size_width(size):
          attrs: []
  site_measurements:
    open_store:
      attrs: [config, derived, description, mcsuite_format, stream_version, versions]
      data:
        realisations(L, p, batch):
          attrs: [long_name]
        cluster_density(L, p, batch):
          attrs: [definition, long_name]
        cluster_density_samples(L, p, realisation):
          attrs: [definition, long_name]
        largest(L, p, batch):
          attrs: [definition, long_name]
        largest_samples(L, p, realisation):
          attrs: [definition, long_name]
        second_moment(L, p, batch):
          attrs: [definition, long_name]
        second_moment_samples(L, p, realisation):
          attrs: [definition, long_name]
        mean_cluster_size(L, p, batch):
          attrs: [definition, long_name]
        mean_cluster_size_samples(L, p, realisation):
          attrs: [definition, long_name]
        spanning(L, p, batch):
          attrs: [definition, long_name]
        spanning_samples(L, p, realisation):
          attrs: [definition, long_name]
        cluster_sizes(L, p, batch, size):
          attrs: [definition, long_name]
        spanning_mass(L, p, batch):
          attrs: [definition, long_name]
        spanning_mass_samples(L, p, realisation):
          attrs: [definition, long_name]
        has_shape(L, p, batch):
          attrs: [definition, long_name]
        has_shape_samples(L, p, realisation):
          attrs: [definition, long_name]
        gyration_radius(L, p, batch):
          attrs: [definition, given, long_name]
        gyration_radius_samples(L, p, realisation):
          attrs: [definition, given, long_name]
        asphericity(L, p, batch):
          attrs: [definition, given, long_name]
        asphericity_samples(L, p, realisation):
          attrs: [definition, given, long_name]
        shaped_clusters(L, p, batch, size):
          attrs: [definition, long_name]
        squared_radii(L, p, batch, size):
          attrs: [definition, long_name]
        shortest_path(L, p, batch):
          attrs: [definition, given, long_name]
        shortest_path_samples(L, p, realisation):
          attrs: [definition, given, long_name]
        elastic_backbone(L, p, batch):
          attrs: [definition, given, long_name]
        elastic_backbone_samples(L, p, realisation):
          attrs: [definition, given, long_name]
        backbone(L, p, batch):
          attrs: [definition, given, long_name]
        backbone_samples(L, p, realisation):
          attrs: [definition, given, long_name]
        backbone_bonds(L, p, batch):
          attrs: [definition, given, long_name]
        backbone_bonds_samples(L, p, realisation):
          attrs: [definition, given, long_name]
        red_bonds(L, p, batch):
          attrs: [definition, given, long_name]
        red_bonds_samples(L, p, realisation):
          attrs: [definition, given, long_name]
        dangling_mass(L, p, batch):
          attrs: [definition, given, long_name]
        dangling_mass_samples(L, p, realisation):
          attrs: [definition, given, long_name]
        path_lengths(L, p, batch, length):
          attrs: [definition, given, long_name]
        conductance(L, p, batch):
          attrs: [definition, given, long_name]
        conductance_samples(L, p, realisation):
          attrs: [definition, given, long_name]
        current_bonds(L, p, batch):
          attrs: [definition, given, long_name]
        current_bonds_samples(L, p, realisation):
          attrs: [definition, given, long_name]
        fisher_information(L, p, batch):
          attrs: [definition, long_name, pooled]
        fisher_information_samples(L, p, realisation):
          attrs: [definition, long_name, pooled]
        weight_derivatives(L, p, batch, derivative_order):
          attrs: [definition, long_name, pooled]
        cluster_density_derivatives(L, p, batch, derivative_order):
          attrs: [definition, long_name, pooled]
        largest_derivatives(L, p, batch, derivative_order):
          attrs: [definition, long_name, pooled]
        second_moment_derivatives(L, p, batch, derivative_order):
          attrs: [definition, long_name, pooled]
        mean_cluster_size_derivatives(L, p, batch, derivative_order):
          attrs: [definition, long_name, pooled]
        spanning_derivatives(L, p, batch, derivative_order):
          attrs: [definition, long_name, pooled]
      coords:
        L(L):
          attrs: []
        p(p):
          attrs: []
        size(size):
          attrs: [edges]
        size_width(size):
          attrs: []
        length(length):
          attrs: [edges]
        length_width(length):
          attrs: []
        derivative_order(derivative_order):
          attrs: [edges]
        derivative_order_width(derivative_order):
          attrs: []
        first_realisation(L, p, batch):
          attrs: [long_name]
        checksum(L, p, batch):
          attrs: [long_name]
        requested(L, p):
          attrs: [long_name]
        sites(L, p):
          attrs: [long_name]
    estimate:
      attrs: [config, derived, description, mcsuite_format, stream_version, versions]
      data:
        realisations(L, p):
          attrs: [long_name]
        cluster_density(L, p):
          attrs: [definition, long_name]
        cluster_density_error(L, p):
          attrs: [long_name]
        largest(L, p):
          attrs: [definition, long_name]
        largest_error(L, p):
          attrs: [long_name]
        second_moment(L, p):
          attrs: [definition, long_name]
        second_moment_error(L, p):
          attrs: [long_name]
        mean_cluster_size(L, p):
          attrs: [definition, long_name]
        mean_cluster_size_error(L, p):
          attrs: [long_name]
        spanning(L, p):
          attrs: [definition, long_name]
        spanning_error(L, p):
          attrs: [long_name]
        cluster_sizes(L, p, size):
          attrs: [definition, long_name]
        cluster_sizes_error(L, p, size):
          attrs: [long_name]
        spanning_mass(L, p):
          attrs: [definition, long_name]
        spanning_mass_error(L, p):
          attrs: [long_name]
        has_shape(L, p):
          attrs: [definition, long_name]
        has_shape_error(L, p):
          attrs: [long_name]
        gyration_radius(L, p):
          attrs: [definition, given, long_name]
        gyration_radius_error(L, p):
          attrs: [long_name]
        asphericity(L, p):
          attrs: [definition, given, long_name]
        asphericity_error(L, p):
          attrs: [long_name]
        shaped_clusters(L, p, size):
          attrs: [definition, long_name]
        shaped_clusters_error(L, p, size):
          attrs: [long_name]
        squared_radii(L, p, size):
          attrs: [definition, long_name]
        squared_radii_error(L, p, size):
          attrs: [long_name]
        shortest_path(L, p):
          attrs: [definition, given, long_name]
        shortest_path_error(L, p):
          attrs: [long_name]
        elastic_backbone(L, p):
          attrs: [definition, given, long_name]
        elastic_backbone_error(L, p):
          attrs: [long_name]
        backbone(L, p):
          attrs: [definition, given, long_name]
        backbone_error(L, p):
          attrs: [long_name]
        backbone_bonds(L, p):
          attrs: [definition, given, long_name]
        backbone_bonds_error(L, p):
          attrs: [long_name]
        red_bonds(L, p):
          attrs: [definition, given, long_name]
        red_bonds_error(L, p):
          attrs: [long_name]
        dangling_mass(L, p):
          attrs: [definition, given, long_name]
        dangling_mass_error(L, p):
          attrs: [long_name]
        path_lengths(L, p, length):
          attrs: [definition, given, long_name]
        path_lengths_error(L, p, length):
          attrs: [long_name]
        conductance(L, p):
          attrs: [definition, given, long_name]
        conductance_error(L, p):
          attrs: [long_name]
        current_bonds(L, p):
          attrs: [definition, given, long_name]
        current_bonds_error(L, p):
          attrs: [long_name]
        strength(L, p):
          attrs: [definition, long_name]
        strength_error(L, p):
          attrs: [long_name]
        n_s(L, p, size):
          attrs: [definition, long_name]
        n_s_error(L, p, size):
          attrs: [long_name]
        gyration_by_size(L, p, size):
          attrs: [definition, long_name]
        gyration_by_size_error(L, p, size):
          attrs: [long_name]
      coords:
        L(L):
          attrs: []
        p(p):
          attrs: []
        requested(L, p):
          attrs: [long_name]
        sites(L, p):
          attrs: [long_name]
        size(size):
          attrs: [edges]
        size_width(size):
          attrs: []
        length(length):
          attrs: [edges]
        length_width(length):
          attrs: []
  site_newman_ziff:
    open_store:
      attrs: [config, derived, description, mcsuite_format, stream_version, versions]
      data:
        realisations(L, p, batch):
          attrs: [long_name]
        cluster_density(L, p, batch):
          attrs: [definition, long_name]
        largest(L, p, batch):
          attrs: [definition, long_name]
        second_moment(L, p, batch):
          attrs: [definition, long_name]
        mean_cluster_size(L, p, batch):
          attrs: [definition, long_name]
        wrap_x(L, p, batch):
          attrs: [definition, long_name]
        wrap_any(L, p, batch):
          attrs: [definition, long_name]
        wrap_all(L, p, batch):
          attrs: [definition, long_name]
        wrap_cross(L, p, batch):
          attrs: [definition, long_name]
        cluster_sizes(L, p, batch, size):
          attrs: [definition, long_name]
      coords:
        L(L):
          attrs: []
        p(p):
          attrs: []
        size(size):
          attrs: [edges]
        size_width(size):
          attrs: []
        first_realisation(L, p, batch):
          attrs: [long_name]
        checksum(L, p, batch):
          attrs: [long_name]
        requested(L, p):
          attrs: [long_name]
        sites(L, p):
          attrs: [long_name]
    estimate:
      attrs: [config, derived, description, mcsuite_format, stream_version, versions]
      data:
        realisations(L, p):
          attrs: [long_name]
        cluster_density(L, p):
          attrs: [definition, long_name]
        cluster_density_error(L, p):
          attrs: [long_name]
        largest(L, p):
          attrs: [definition, long_name]
        largest_error(L, p):
          attrs: [long_name]
        second_moment(L, p):
          attrs: [definition, long_name]
        second_moment_error(L, p):
          attrs: [long_name]
        mean_cluster_size(L, p):
          attrs: [definition, long_name]
        mean_cluster_size_error(L, p):
          attrs: [long_name]
        wrap_x(L, p):
          attrs: [definition, long_name]
        wrap_x_error(L, p):
          attrs: [long_name]
        wrap_any(L, p):
          attrs: [definition, long_name]
        wrap_any_error(L, p):
          attrs: [long_name]
        wrap_all(L, p):
          attrs: [definition, long_name]
        wrap_all_error(L, p):
          attrs: [long_name]
        wrap_cross(L, p):
          attrs: [definition, long_name]
        wrap_cross_error(L, p):
          attrs: [long_name]
        cluster_sizes(L, p, size):
          attrs: [definition, long_name]
        cluster_sizes_error(L, p, size):
          attrs: [long_name]
        strength(L, p):
          attrs: [definition, long_name]
        strength_error(L, p):
          attrs: [long_name]
        n_s(L, p, size):
          attrs: [definition, long_name]
        n_s_error(L, p, size):
          attrs: [long_name]
        critical_polynomial(L, p):
          attrs: [definition, long_name]
        critical_polynomial_error(L, p):
          attrs: [long_name]
      coords:
        L(L):
          attrs: []
        p(p):
          attrs: []
        requested(L, p):
          attrs: [long_name]
        sites(L, p):
          attrs: [long_name]
        size(size):
          attrs: [edges]
        size_width(size):
          attrs: []
  unit_cell:
    open_store:
      attrs: [config, derived, description, mcsuite_format, stream_version, versions]
      data:
        realisations(L, p, batch):
          attrs: [long_name]
        cluster_density(L, p, batch):
          attrs: [definition, long_name]
        largest(L, p, batch):
          attrs: [definition, long_name]
        second_moment(L, p, batch):
          attrs: [definition, long_name]
        mean_cluster_size(L, p, batch):
          attrs: [definition, long_name]
        spanning(L, p, batch):
          attrs: [definition, long_name]
        cluster_sizes(L, p, batch, size):
          attrs: [definition, long_name]
        spanning_mass(L, p, batch):
          attrs: [definition, long_name]
        fisher_information(L, p, batch):
          attrs: [definition, long_name, pooled]
        weight_derivatives(L, p, batch, derivative_order):
          attrs: [definition, long_name, pooled]
        cluster_density_derivatives(L, p, batch, derivative_order):
          attrs: [definition, long_name, pooled]
        largest_derivatives(L, p, batch, derivative_order):
          attrs: [definition, long_name, pooled]
        second_moment_derivatives(L, p, batch, derivative_order):
          attrs: [definition, long_name, pooled]
        mean_cluster_size_derivatives(L, p, batch, derivative_order):
          attrs: [definition, long_name, pooled]
        spanning_derivatives(L, p, batch, derivative_order):
          attrs: [definition, long_name, pooled]
      coords:
        L(L):
          attrs: []
        p(p):
          attrs: []
        size(size):
          attrs: [edges]
        size_width(size):
          attrs: []
        derivative_order(derivative_order):
          attrs: [edges]
        derivative_order_width(derivative_order):
          attrs: []
        first_realisation(L, p, batch):
          attrs: [long_name]
        checksum(L, p, batch):
          attrs: [long_name]
        requested(L, p):
          attrs: [long_name]
        sites(L, p):
          attrs: [long_name]
    estimate:
      attrs: [config, derived, description, mcsuite_format, stream_version, versions]
      data:
        realisations(L, p):
          attrs: [long_name]
        cluster_density(L, p):
          attrs: [definition, long_name]
        cluster_density_error(L, p):
          attrs: [long_name]
        largest(L, p):
          attrs: [definition, long_name]
        largest_error(L, p):
          attrs: [long_name]
        second_moment(L, p):
          attrs: [definition, long_name]
        second_moment_error(L, p):
          attrs: [long_name]
        mean_cluster_size(L, p):
          attrs: [definition, long_name]
        mean_cluster_size_error(L, p):
          attrs: [long_name]
        spanning(L, p):
          attrs: [definition, long_name]
        spanning_error(L, p):
          attrs: [long_name]
        cluster_sizes(L, p, size):
          attrs: [definition, long_name]
        cluster_sizes_error(L, p, size):
          attrs: [long_name]
        spanning_mass(L, p):
          attrs: [definition, long_name]
        spanning_mass_error(L, p):
          attrs: [long_name]
        strength(L, p):
          attrs: [definition, long_name]
        strength_error(L, p):
          attrs: [long_name]
        n_s(L, p, size):
          attrs: [definition, long_name]
        n_s_error(L, p, size):
          attrs: [long_name]
      coords:
        L(L):
          attrs: []
        p(p):
          attrs: []
        requested(L, p):
          attrs: [long_name]
        sites(L, p):
          attrs: [long_name]
        size(size):
          attrs: [edges]
        size_width(size):
          attrs: []
  strips:
    open_store:
      attrs: [config, derived, description, mcsuite_format, stream_version, versions]
      data:
        realisations(L, p, batch):
          attrs: [long_name]
        cluster_density(L, p, batch):
          attrs: [definition, long_name]
        largest(L, p, batch):
          attrs: [definition, long_name]
        second_moment(L, p, batch):
          attrs: [definition, long_name]
        mean_cluster_size(L, p, batch):
          attrs: [definition, long_name]
        wrap_x(L, p, batch):
          attrs: [definition, long_name]
        wrap_any(L, p, batch):
          attrs: [definition, long_name]
        wrap_all(L, p, batch):
          attrs: [definition, long_name]
        wrap_cross(L, p, batch):
          attrs: [definition, long_name]
        cluster_sizes(L, p, batch, size):
          attrs: [definition, long_name]
        fisher_information(L, p, batch):
          attrs: [definition, long_name, pooled]
        weight_derivatives(L, p, batch, derivative_order):
          attrs: [definition, long_name, pooled]
        cluster_density_derivatives(L, p, batch, derivative_order):
          attrs: [definition, long_name, pooled]
        largest_derivatives(L, p, batch, derivative_order):
          attrs: [definition, long_name, pooled]
        second_moment_derivatives(L, p, batch, derivative_order):
          attrs: [definition, long_name, pooled]
        mean_cluster_size_derivatives(L, p, batch, derivative_order):
          attrs: [definition, long_name, pooled]
        wrap_x_derivatives(L, p, batch, derivative_order):
          attrs: [definition, long_name, pooled]
        wrap_any_derivatives(L, p, batch, derivative_order):
          attrs: [definition, long_name, pooled]
        wrap_all_derivatives(L, p, batch, derivative_order):
          attrs: [definition, long_name, pooled]
        wrap_cross_derivatives(L, p, batch, derivative_order):
          attrs: [definition, long_name, pooled]
      coords:
        L(L):
          attrs: []
        p(p):
          attrs: []
        size(size):
          attrs: [edges]
        size_width(size):
          attrs: []
        derivative_order(derivative_order):
          attrs: [edges]
        derivative_order_width(derivative_order):
          attrs: []
        first_realisation(L, p, batch):
          attrs: [long_name]
        checksum(L, p, batch):
          attrs: [long_name]
        requested(L, p):
          attrs: [long_name]
        sites(L, p):
          attrs: [long_name]
    estimate:
      attrs: [config, derived, description, mcsuite_format, stream_version, versions]
      data:
        realisations(L, p):
          attrs: [long_name]
        cluster_density(L, p):
          attrs: [definition, long_name]
        cluster_density_error(L, p):
          attrs: [long_name]
        largest(L, p):
          attrs: [definition, long_name]
        largest_error(L, p):
          attrs: [long_name]
        second_moment(L, p):
          attrs: [definition, long_name]
        second_moment_error(L, p):
          attrs: [long_name]
        mean_cluster_size(L, p):
          attrs: [definition, long_name]
        mean_cluster_size_error(L, p):
          attrs: [long_name]
        wrap_x(L, p):
          attrs: [definition, long_name]
        wrap_x_error(L, p):
          attrs: [long_name]
        wrap_any(L, p):
          attrs: [definition, long_name]
        wrap_any_error(L, p):
          attrs: [long_name]
        wrap_all(L, p):
          attrs: [definition, long_name]
        wrap_all_error(L, p):
          attrs: [long_name]
        wrap_cross(L, p):
          attrs: [definition, long_name]
        wrap_cross_error(L, p):
          attrs: [long_name]
        cluster_sizes(L, p, size):
          attrs: [definition, long_name]
        cluster_sizes_error(L, p, size):
          attrs: [long_name]
        strength(L, p):
          attrs: [definition, long_name]
        strength_error(L, p):
          attrs: [long_name]
        n_s(L, p, size):
          attrs: [definition, long_name]
        n_s_error(L, p, size):
          attrs: [long_name]
        critical_polynomial(L, p):
          attrs: [definition, long_name]
        critical_polynomial_error(L, p):
          attrs: [long_name]
      coords:
        L(L):
          attrs: []
        p(p):
          attrs: []
        requested(L, p):
          attrs: [long_name]
        sites(L, p):
          attrs: [long_name]
        size(size):
          attrs: [edges]
        size_width(size):
          attrs: []
  strips_unfinished:
    open_store:
      attrs: [config, derived, description, mcsuite_format, stream_version, versions]
      data:
        realisations(L, p, batch):
          attrs: [long_name]
        cluster_density(L, p, batch):
          attrs: [definition, long_name]
        largest(L, p, batch):
          attrs: [definition, long_name]
        second_moment(L, p, batch):
          attrs: [definition, long_name]
        mean_cluster_size(L, p, batch):
          attrs: [definition, long_name]
        wrap_x(L, p, batch):
          attrs: [definition, long_name]
        wrap_any(L, p, batch):
          attrs: [definition, long_name]
        wrap_all(L, p, batch):
          attrs: [definition, long_name]
        wrap_cross(L, p, batch):
          attrs: [definition, long_name]
        cluster_sizes(L, p, batch, size):
          attrs: [definition, long_name]
        fisher_information(L, p, batch):
          attrs: [definition, long_name, pooled]
        weight_derivatives(L, p, batch, derivative_order):
          attrs: [definition, long_name, pooled]
        cluster_density_derivatives(L, p, batch, derivative_order):
          attrs: [definition, long_name, pooled]
        largest_derivatives(L, p, batch, derivative_order):
          attrs: [definition, long_name, pooled]
        second_moment_derivatives(L, p, batch, derivative_order):
          attrs: [definition, long_name, pooled]
        mean_cluster_size_derivatives(L, p, batch, derivative_order):
          attrs: [definition, long_name, pooled]
        wrap_x_derivatives(L, p, batch, derivative_order):
          attrs: [definition, long_name, pooled]
        wrap_any_derivatives(L, p, batch, derivative_order):
          attrs: [definition, long_name, pooled]
        wrap_all_derivatives(L, p, batch, derivative_order):
          attrs: [definition, long_name, pooled]
        wrap_cross_derivatives(L, p, batch, derivative_order):
          attrs: [definition, long_name, pooled]
      coords:
        L(L):
          attrs: []
        p(p):
          attrs: []
        size(size):
          attrs: [edges]
        size_width(size):
          attrs: []
        derivative_order(derivative_order):
          attrs: [edges]
        derivative_order_width(derivative_order):
          attrs: []
        first_realisation(L, p, batch):
          attrs: [long_name]
        checksum(L, p, batch):
          attrs: [long_name]
        requested(L, p):
          attrs: [long_name]
        sites(L, p):
          attrs: [long_name]
    estimate:
      attrs: [config, derived, description, mcsuite_format, stream_version, versions]
      data:
        realisations(L, p):
          attrs: [long_name]
        cluster_density(L, p):
          attrs: [definition, long_name]
        cluster_density_error(L, p):
          attrs: [long_name]
        largest(L, p):
          attrs: [definition, long_name]
        largest_error(L, p):
          attrs: [long_name]
        second_moment(L, p):
          attrs: [definition, long_name]
        second_moment_error(L, p):
          attrs: [long_name]
        mean_cluster_size(L, p):
          attrs: [definition, long_name]
        mean_cluster_size_error(L, p):
          attrs: [long_name]
        wrap_x(L, p):
          attrs: [definition, long_name]
        wrap_x_error(L, p):
          attrs: [long_name]
        wrap_any(L, p):
          attrs: [definition, long_name]
        wrap_any_error(L, p):
          attrs: [long_name]
        wrap_all(L, p):
          attrs: [definition, long_name]
        wrap_all_error(L, p):
          attrs: [long_name]
        wrap_cross(L, p):
          attrs: [definition, long_name]
        wrap_cross_error(L, p):
          attrs: [long_name]
        cluster_sizes(L, p, size):
          attrs: [definition, long_name]
        cluster_sizes_error(L, p, size):
          attrs: [long_name]
        strength(L, p):
          attrs: [definition, long_name]
        strength_error(L, p):
          attrs: [long_name]
        n_s(L, p, size):
          attrs: [definition, long_name]
        n_s_error(L, p, size):
          attrs: [long_name]
        critical_polynomial(L, p):
          attrs: [definition, long_name]
        critical_polynomial_error(L, p):
          attrs: [long_name]
      coords:
        L(L):
          attrs: []
        p(p):
          attrs: []
        requested(L, p):
          attrs: [long_name]
        sites(L, p):
          attrs: [long_name]
        size(size):
          attrs: [edges]
        size_width(size):
          attrs: []
  disks:
    open_store:
      attrs: [config, derived, description, mcsuite_format, stream_version, versions]
      data:
        realisations(L, eta, batch):
          attrs: [long_name]
        cluster_density(L, eta, batch):
          attrs: [definition, long_name]
        largest(L, eta, batch):
          attrs: [definition, long_name]
        second_moment(L, eta, batch):
          attrs: [definition, long_name]
        mean_cluster_size(L, eta, batch):
          attrs: [definition, long_name]
        spanning(L, eta, batch):
          attrs: [definition, long_name]
        cluster_sizes(L, eta, batch, size):
          attrs: [definition, long_name]
        spanning_mass(L, eta, batch):
          attrs: [definition, long_name]
        mean_degree(L, eta, batch):
          attrs: [definition, long_name]
        fisher_information(L, eta, batch):
          attrs: [definition, long_name, pooled]
        weight_derivatives(L, eta, batch, derivative_order):
          attrs: [definition, long_name, pooled]
        spanning_derivatives(L, eta, batch, derivative_order):
          attrs: [definition, long_name, pooled]
        covered_fraction(L, eta, batch):
          attrs: [definition, long_name]
      coords:
        L(L):
          attrs: []
        eta(eta):
          attrs: []
        size(size):
          attrs: [edges]
        size_width(size):
          attrs: []
        derivative_order(derivative_order):
          attrs: [edges]
        derivative_order_width(derivative_order):
          attrs: []
        first_realisation(L, eta, batch):
          attrs: [long_name]
        checksum(L, eta, batch):
          attrs: [long_name]
        requested(L, eta):
          attrs: [long_name]
        sites(L, eta):
          attrs: [long_name]
    estimate:
      attrs: [config, derived, description, mcsuite_format, stream_version, versions]
      data:
        realisations(L, eta):
          attrs: [long_name]
        cluster_density(L, eta):
          attrs: [definition, long_name]
        cluster_density_error(L, eta):
          attrs: [long_name]
        largest(L, eta):
          attrs: [definition, long_name]
        largest_error(L, eta):
          attrs: [long_name]
        second_moment(L, eta):
          attrs: [definition, long_name]
        second_moment_error(L, eta):
          attrs: [long_name]
        mean_cluster_size(L, eta):
          attrs: [definition, long_name]
        mean_cluster_size_error(L, eta):
          attrs: [long_name]
        spanning(L, eta):
          attrs: [definition, long_name]
        spanning_error(L, eta):
          attrs: [long_name]
        cluster_sizes(L, eta, size):
          attrs: [definition, long_name]
        cluster_sizes_error(L, eta, size):
          attrs: [long_name]
        spanning_mass(L, eta):
          attrs: [definition, long_name]
        spanning_mass_error(L, eta):
          attrs: [long_name]
        mean_degree(L, eta):
          attrs: [definition, long_name]
        mean_degree_error(L, eta):
          attrs: [long_name]
        covered_fraction(L, eta):
          attrs: [definition, long_name]
        covered_fraction_error(L, eta):
          attrs: [long_name]
        strength(L, eta):
          attrs: [definition, long_name]
        strength_error(L, eta):
          attrs: [long_name]
        n_s(L, eta, size):
          attrs: [definition, long_name]
        n_s_error(L, eta, size):
          attrs: [long_name]
      coords:
        L(L):
          attrs: []
        eta(eta):
          attrs: []
        requested(L, eta):
          attrs: [long_name]
        sites(L, eta):
          attrs: [long_name]
        size(size):
          attrs: [edges]
        size_width(size):
          attrs: []
  disks_with_cores:
    open_store:
      attrs: [config, derived, description, mcsuite_format, stream_version, versions]
      data:
        realisations(L, eta, batch):
          attrs: [long_name]
        cluster_density(L, eta, batch):
          attrs: [definition, long_name]
        largest(L, eta, batch):
          attrs: [definition, long_name]
        second_moment(L, eta, batch):
          attrs: [definition, long_name]
        mean_cluster_size(L, eta, batch):
          attrs: [definition, long_name]
        wrap_x(L, eta, batch):
          attrs: [definition, long_name]
        wrap_any(L, eta, batch):
          attrs: [definition, long_name]
        wrap_all(L, eta, batch):
          attrs: [definition, long_name]
        wrap_cross(L, eta, batch):
          attrs: [definition, long_name]
        cluster_sizes(L, eta, batch, size):
          attrs: [definition, long_name]
        mean_degree(L, eta, batch):
          attrs: [definition, long_name]
        contact_value(L, eta, batch):
          attrs: [definition, long_name]
        contact_drift(L, eta, batch):
          attrs: [definition, long_name]
      coords:
        L(L):
          attrs: []
        eta(eta):
          attrs: []
        size(size):
          attrs: [edges]
        size_width(size):
          attrs: []
        first_realisation(L, eta, batch):
          attrs: [long_name]
        checksum(L, eta, batch):
          attrs: [long_name]
        requested(L, eta):
          attrs: [long_name]
        sites(L, eta):
          attrs: [long_name]
    estimate:
      attrs: [config, derived, description, mcsuite_format, stream_version, versions]
      data:
        realisations(L, eta):
          attrs: [long_name]
        cluster_density(L, eta):
          attrs: [definition, long_name]
        cluster_density_error(L, eta):
          attrs: [long_name]
        largest(L, eta):
          attrs: [definition, long_name]
        largest_error(L, eta):
          attrs: [long_name]
        second_moment(L, eta):
          attrs: [definition, long_name]
        second_moment_error(L, eta):
          attrs: [long_name]
        mean_cluster_size(L, eta):
          attrs: [definition, long_name]
        mean_cluster_size_error(L, eta):
          attrs: [long_name]
        wrap_x(L, eta):
          attrs: [definition, long_name]
        wrap_x_error(L, eta):
          attrs: [long_name]
        wrap_any(L, eta):
          attrs: [definition, long_name]
        wrap_any_error(L, eta):
          attrs: [long_name]
        wrap_all(L, eta):
          attrs: [definition, long_name]
        wrap_all_error(L, eta):
          attrs: [long_name]
        wrap_cross(L, eta):
          attrs: [definition, long_name]
        wrap_cross_error(L, eta):
          attrs: [long_name]
        cluster_sizes(L, eta, size):
          attrs: [definition, long_name]
        cluster_sizes_error(L, eta, size):
          attrs: [long_name]
        mean_degree(L, eta):
          attrs: [definition, long_name]
        mean_degree_error(L, eta):
          attrs: [long_name]
        contact_value(L, eta):
          attrs: [definition, long_name]
        contact_value_error(L, eta):
          attrs: [long_name]
        contact_drift(L, eta):
          attrs: [definition, long_name]
        contact_drift_error(L, eta):
          attrs: [long_name]
        strength(L, eta):
          attrs: [definition, long_name]
        strength_error(L, eta):
          attrs: [long_name]
        n_s(L, eta, size):
          attrs: [definition, long_name]
        n_s_error(L, eta, size):
          attrs: [long_name]
        critical_polynomial(L, eta):
          attrs: [definition, long_name]
        critical_polynomial_error(L, eta):
          attrs: [long_name]
      coords:
        L(L):
          attrs: []
        eta(eta):
          attrs: []
        requested(L, eta):
          attrs: [long_name]
        sites(L, eta):
          attrs: [long_name]
        size(size):
          attrs: [edges]
        size_width(size):
          attrs: []
  rigidity:
    open_store:
      attrs: [config, derived, description, mcsuite_format, stream_version, versions]
      data:
        realisations(L, p, batch):
          attrs: [long_name]
        floppy_density(L, p, batch):
          attrs: [definition, long_name]
        redundant_density(L, p, batch):
          attrs: [definition, long_name]
        largest_rigid(L, p, batch):
          attrs: [definition, long_name]
        stressed_bonds(L, p, batch):
          attrs: [definition, long_name]
        stressed_regions(L, p, batch):
          attrs: [definition, long_name]
        pivots(L, p, batch):
          attrs: [definition, long_name]
        cluster_density(L, p, batch):
          attrs: [definition, long_name]
        second_moment(L, p, batch):
          attrs: [definition, long_name]
        mean_cluster_size(L, p, batch):
          attrs: [definition, long_name]
        wrap_x(L, p, batch):
          attrs: [definition, long_name]
        wrap_any(L, p, batch):
          attrs: [definition, long_name]
        wrap_all(L, p, batch):
          attrs: [definition, long_name]
        cluster_sizes(L, p, batch, size):
          attrs: [definition, long_name]
      coords:
        L(L):
          attrs: []
        p(p):
          attrs: []
        size(size):
          attrs: [edges]
        size_width(size):
          attrs: []
        first_realisation(L, p, batch):
          attrs: [long_name]
        checksum(L, p, batch):
          attrs: [long_name]
        requested(L, p):
          attrs: [long_name]
        sites(L, p):
          attrs: [long_name]
    estimate:
      attrs: [config, derived, description, mcsuite_format, stream_version, versions]
      data:
        realisations(L, p):
          attrs: [long_name]
        floppy_density(L, p):
          attrs: [definition, long_name]
        floppy_density_error(L, p):
          attrs: [long_name]
        redundant_density(L, p):
          attrs: [definition, long_name]
        redundant_density_error(L, p):
          attrs: [long_name]
        largest_rigid(L, p):
          attrs: [definition, long_name]
        largest_rigid_error(L, p):
          attrs: [long_name]
        stressed_bonds(L, p):
          attrs: [definition, long_name]
        stressed_bonds_error(L, p):
          attrs: [long_name]
        stressed_regions(L, p):
          attrs: [definition, long_name]
        stressed_regions_error(L, p):
          attrs: [long_name]
        pivots(L, p):
          attrs: [definition, long_name]
        pivots_error(L, p):
          attrs: [long_name]
        cluster_density(L, p):
          attrs: [definition, long_name]
        cluster_density_error(L, p):
          attrs: [long_name]
        second_moment(L, p):
          attrs: [definition, long_name]
        second_moment_error(L, p):
          attrs: [long_name]
        mean_cluster_size(L, p):
          attrs: [definition, long_name]
        mean_cluster_size_error(L, p):
          attrs: [long_name]
        wrap_x(L, p):
          attrs: [definition, long_name]
        wrap_x_error(L, p):
          attrs: [long_name]
        wrap_any(L, p):
          attrs: [definition, long_name]
        wrap_any_error(L, p):
          attrs: [long_name]
        wrap_all(L, p):
          attrs: [definition, long_name]
        wrap_all_error(L, p):
          attrs: [long_name]
        cluster_sizes(L, p, size):
          attrs: [definition, long_name]
        cluster_sizes_error(L, p, size):
          attrs: [long_name]
        strength(L, p):
          attrs: [definition, long_name]
        strength_error(L, p):
          attrs: [long_name]
        n_s(L, p, size):
          attrs: [definition, long_name]
        n_s_error(L, p, size):
          attrs: [long_name]
      coords:
        L(L):
          attrs: []
        p(p):
          attrs: []
        requested(L, p):
          attrs: [long_name]
        sites(L, p):
          attrs: [long_name]
        size(size):
          attrs: [edges]
        size_width(size):
          attrs: []
  ising:
    open_store:
      attrs: [config, derived, description, mcsuite_format, stream_version, versions]
      data:
        realisations(L, T, batch):
          attrs: [long_name]
        energy(L, T, batch):
          attrs: [definition, long_name]
        energy_blocks(L, T, block):
          attrs: [definition, long_name]
        energy_samples(L, T, realisation, sweep):
          attrs: [definition, long_name]
        energy_2(L, T, batch):
          attrs: [definition, long_name]
        energy_2_blocks(L, T, block):
          attrs: [definition, long_name]
        energy_2_samples(L, T, realisation, sweep):
          attrs: [definition, long_name]
        abs_magnetisation(L, T, batch):
          attrs: [definition, long_name]
        abs_magnetisation_blocks(L, T, block):
          attrs: [definition, long_name]
        abs_magnetisation_samples(L, T, realisation, sweep):
          attrs: [definition, long_name]
        magnetisation_2(L, T, batch):
          attrs: [definition, long_name]
        magnetisation_2_blocks(L, T, block):
          attrs: [definition, long_name]
        magnetisation_2_samples(L, T, realisation, sweep):
          attrs: [definition, long_name]
        magnetisation_4(L, T, batch):
          attrs: [definition, long_name]
        magnetisation_4_blocks(L, T, block):
          attrs: [definition, long_name]
        magnetisation_4_samples(L, T, realisation, sweep):
          attrs: [definition, long_name]
        magnetisation_k2(L, T, batch):
          attrs: [definition, long_name]
        magnetisation_k2_blocks(L, T, block):
          attrs: [definition, long_name]
        magnetisation_k2_samples(L, T, realisation, sweep):
          attrs: [definition, long_name]
        cluster_density(L, T, batch):
          attrs: [definition, long_name]
        cluster_density_blocks(L, T, block):
          attrs: [definition, long_name]
        cluster_density_samples(L, T, realisation, sweep):
          attrs: [definition, long_name]
        largest(L, T, batch):
          attrs: [definition, long_name]
        largest_blocks(L, T, block):
          attrs: [definition, long_name]
        largest_samples(L, T, realisation, sweep):
          attrs: [definition, long_name]
        second_moment(L, T, batch):
          attrs: [definition, long_name]
        second_moment_blocks(L, T, block):
          attrs: [definition, long_name]
        second_moment_samples(L, T, realisation, sweep):
          attrs: [definition, long_name]
        mean_cluster_size(L, T, batch):
          attrs: [definition, long_name]
        mean_cluster_size_blocks(L, T, block):
          attrs: [definition, long_name]
        mean_cluster_size_samples(L, T, realisation, sweep):
          attrs: [definition, long_name]
        wrap_x(L, T, batch):
          attrs: [definition, long_name]
        wrap_x_blocks(L, T, block):
          attrs: [definition, long_name]
        wrap_x_samples(L, T, realisation, sweep):
          attrs: [definition, long_name]
        wrap_any(L, T, batch):
          attrs: [definition, long_name]
        wrap_any_blocks(L, T, block):
          attrs: [definition, long_name]
        wrap_any_samples(L, T, realisation, sweep):
          attrs: [definition, long_name]
        wrap_all(L, T, batch):
          attrs: [definition, long_name]
        wrap_all_blocks(L, T, block):
          attrs: [definition, long_name]
        wrap_all_samples(L, T, realisation, sweep):
          attrs: [definition, long_name]
        wrap_cross(L, T, batch):
          attrs: [definition, long_name]
        wrap_cross_blocks(L, T, block):
          attrs: [definition, long_name]
        wrap_cross_samples(L, T, realisation, sweep):
          attrs: [definition, long_name]
        cluster_sizes(L, T, batch, size):
          attrs: [definition, long_name]
        cluster_sizes_blocks(L, T, block, size):
          attrs: [definition, long_name]
        fisher_information(L, T, batch):
          attrs: [definition, long_name, pooled]
        fisher_information_blocks(L, T, block):
          attrs: [definition, long_name, pooled]
        fisher_information_samples(L, T, realisation, sweep):
          attrs: [definition, long_name, pooled]
        weight_derivatives(L, T, batch, derivative_order):
          attrs: [definition, long_name, pooled]
        weight_derivatives_blocks(L, T, block, derivative_order):
          attrs: [definition, long_name, pooled]
        wrap_x_derivatives(L, T, batch, derivative_order):
          attrs: [definition, long_name, pooled]
        wrap_x_derivatives_blocks(L, T, block, derivative_order):
          attrs: [definition, long_name, pooled]
        wrap_any_derivatives(L, T, batch, derivative_order):
          attrs: [definition, long_name, pooled]
        wrap_any_derivatives_blocks(L, T, block, derivative_order):
          attrs: [definition, long_name, pooled]
        wrap_all_derivatives(L, T, batch, derivative_order):
          attrs: [definition, long_name, pooled]
        wrap_all_derivatives_blocks(L, T, block, derivative_order):
          attrs: [definition, long_name, pooled]
        wrap_cross_derivatives(L, T, batch, derivative_order):
          attrs: [definition, long_name, pooled]
        wrap_cross_derivatives_blocks(L, T, block, derivative_order):
          attrs: [definition, long_name, pooled]
        level_share(L, T, batch, level):
          attrs: [definition, long_name, pooled]
        level_share_blocks(L, T, block, level):
          attrs: [definition, long_name, pooled]
        level_energy(L, T, batch, level):
          attrs: [definition, long_name, pooled]
        level_energy_blocks(L, T, block, level):
          attrs: [definition, long_name, pooled]
        level_energy_2(L, T, batch, level):
          attrs: [definition, long_name, pooled]
        level_energy_2_blocks(L, T, block, level):
          attrs: [definition, long_name, pooled]
        level_abs_magnetisation(L, T, batch, level):
          attrs: [definition, long_name, pooled]
        level_abs_magnetisation_blocks(L, T, block, level):
          attrs: [definition, long_name, pooled]
        level_magnetisation_2(L, T, batch, level):
          attrs: [definition, long_name, pooled]
        level_magnetisation_2_blocks(L, T, block, level):
          attrs: [definition, long_name, pooled]
        level_magnetisation_4(L, T, batch, level):
          attrs: [definition, long_name, pooled]
        level_magnetisation_4_blocks(L, T, block, level):
          attrs: [definition, long_name, pooled]
        warmup_sweeps(L, T, batch):
          attrs: [definition, long_name]
        warmup_sweeps_blocks(L, T, block):
          attrs: [definition, long_name]
        warmup_sweeps_samples(L, T, realisation, sweep):
          attrs: [definition, long_name]
        span_count(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_count_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_energy(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_energy_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_squares(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_squares_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_first(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_first_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_mean_energy_2(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_mean_energy_2_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_squares_energy_2(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_squares_energy_2_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_first_energy_2(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_first_energy_2_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_mean_abs_magnetisation(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_mean_abs_magnetisation_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_squares_abs_magnetisation(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_squares_abs_magnetisation_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_first_abs_magnetisation(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_first_abs_magnetisation_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_mean_magnetisation_2(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_mean_magnetisation_2_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_squares_magnetisation_2(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_squares_magnetisation_2_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_first_magnetisation_2(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_first_magnetisation_2_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_mean_magnetisation_4(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_mean_magnetisation_4_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_squares_magnetisation_4(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_squares_magnetisation_4_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_first_magnetisation_4(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_first_magnetisation_4_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_mean_magnetisation_k2(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_mean_magnetisation_k2_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_squares_magnetisation_k2(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_squares_magnetisation_k2_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_first_magnetisation_k2(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_first_magnetisation_k2_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_mean_cluster_density(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_mean_cluster_density_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_squares_cluster_density(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_squares_cluster_density_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_first_cluster_density(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_first_cluster_density_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_mean_largest(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_mean_largest_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_squares_largest(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_squares_largest_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_first_largest(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_first_largest_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_mean_second_moment(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_mean_second_moment_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_squares_second_moment(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_squares_second_moment_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_first_second_moment(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_first_second_moment_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_mean_mean_cluster_size(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_mean_mean_cluster_size_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_squares_mean_cluster_size(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_squares_mean_cluster_size_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_first_mean_cluster_size(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_first_mean_cluster_size_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_mean_wrap_x(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_mean_wrap_x_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_squares_wrap_x(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_squares_wrap_x_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_first_wrap_x(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_first_wrap_x_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_mean_wrap_any(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_mean_wrap_any_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_squares_wrap_any(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_squares_wrap_any_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_first_wrap_any(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_first_wrap_any_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_mean_wrap_all(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_mean_wrap_all_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_squares_wrap_all(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_squares_wrap_all_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_first_wrap_all(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_first_wrap_all_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_mean_wrap_cross(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_mean_wrap_cross_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_squares_wrap_cross(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_squares_wrap_cross_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_first_wrap_cross(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_first_wrap_cross_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
      coords:
        L(L):
          attrs: []
        T(T):
          attrs: []
        size(size):
          attrs: [edges]
        size_width(size):
          attrs: []
        derivative_order(derivative_order):
          attrs: [edges]
        derivative_order_width(derivative_order):
          attrs: []
        level(level):
          attrs: [edges]
        level_width(level):
          attrs: []
        scale(scale):
          attrs: [edges]
        scale_width(scale):
          attrs: []
        first_realisation(L, T, batch):
          attrs: [long_name]
        checksum(L, T, batch):
          attrs: [long_name]
        requested(L, T):
          attrs: [long_name]
        sites(L, T):
          attrs: [long_name]
        sweeps(L, T, batch):
          attrs: [long_name]
        requested_sweeps(L, T):
          attrs: [long_name]
        block_sweeps(L, T, block):
          attrs: [long_name]
    estimate:
      attrs: [config, derived, description, mcsuite_format, stream_version, versions]
      data:
        realisations(L, T):
          attrs: [long_name]
        energy(L, T):
          attrs: [definition, long_name]
        energy_error(L, T):
          attrs: [long_name]
        energy_2(L, T):
          attrs: [definition, long_name]
        energy_2_error(L, T):
          attrs: [long_name]
        abs_magnetisation(L, T):
          attrs: [definition, long_name]
        abs_magnetisation_error(L, T):
          attrs: [long_name]
        magnetisation_2(L, T):
          attrs: [definition, long_name]
        magnetisation_2_error(L, T):
          attrs: [long_name]
        magnetisation_4(L, T):
          attrs: [definition, long_name]
        magnetisation_4_error(L, T):
          attrs: [long_name]
        magnetisation_k2(L, T):
          attrs: [definition, long_name]
        magnetisation_k2_error(L, T):
          attrs: [long_name]
        cluster_density(L, T):
          attrs: [definition, long_name]
        cluster_density_error(L, T):
          attrs: [long_name]
        largest(L, T):
          attrs: [definition, long_name]
        largest_error(L, T):
          attrs: [long_name]
        second_moment(L, T):
          attrs: [definition, long_name]
        second_moment_error(L, T):
          attrs: [long_name]
        mean_cluster_size(L, T):
          attrs: [definition, long_name]
        mean_cluster_size_error(L, T):
          attrs: [long_name]
        wrap_x(L, T):
          attrs: [definition, long_name]
        wrap_x_error(L, T):
          attrs: [long_name]
        wrap_any(L, T):
          attrs: [definition, long_name]
        wrap_any_error(L, T):
          attrs: [long_name]
        wrap_all(L, T):
          attrs: [definition, long_name]
        wrap_all_error(L, T):
          attrs: [long_name]
        wrap_cross(L, T):
          attrs: [definition, long_name]
        wrap_cross_error(L, T):
          attrs: [long_name]
        cluster_sizes(L, T, size):
          attrs: [definition, long_name]
        cluster_sizes_error(L, T, size):
          attrs: [long_name]
        warmup_sweeps(L, T):
          attrs: [definition, long_name]
        warmup_sweeps_error(L, T):
          attrs: [long_name]
        specific_heat(L, T):
          attrs: [definition, long_name]
        specific_heat_error(L, T):
          attrs: [long_name]
        susceptibility(L, T):
          attrs: [definition, long_name]
        susceptibility_error(L, T):
          attrs: [long_name]
        binder(L, T):
          attrs: [definition, long_name]
        binder_error(L, T):
          attrs: [long_name]
        connected_susceptibility(L, T):
          attrs: [definition, long_name]
        connected_susceptibility_error(L, T):
          attrs: [long_name]
        correlation_length(L, T):
          attrs: [definition, long_name]
        correlation_length_error(L, T):
          attrs: [long_name]
        strength(L, T):
          attrs: [definition, long_name]
        strength_error(L, T):
          attrs: [long_name]
        n_s(L, T, size):
          attrs: [definition, long_name]
        n_s_error(L, T, size):
          attrs: [long_name]
        critical_polynomial(L, T):
          attrs: [definition, long_name]
        critical_polynomial_error(L, T):
          attrs: [long_name]
        tau_energy(L, T):
          attrs: [definition, long_name]
        tau_energy_error(L, T):
          attrs: [long_name]
        tau_energy_2(L, T):
          attrs: [definition, long_name]
        tau_energy_2_error(L, T):
          attrs: [long_name]
        tau_abs_magnetisation(L, T):
          attrs: [definition, long_name]
        tau_abs_magnetisation_error(L, T):
          attrs: [long_name]
        tau_magnetisation_2(L, T):
          attrs: [definition, long_name]
        tau_magnetisation_2_error(L, T):
          attrs: [long_name]
        tau_magnetisation_4(L, T):
          attrs: [definition, long_name]
        tau_magnetisation_4_error(L, T):
          attrs: [long_name]
        tau_magnetisation_k2(L, T):
          attrs: [definition, long_name]
        tau_magnetisation_k2_error(L, T):
          attrs: [long_name]
        tau_cluster_density(L, T):
          attrs: [definition, long_name]
        tau_cluster_density_error(L, T):
          attrs: [long_name]
        tau_largest(L, T):
          attrs: [definition, long_name]
        tau_largest_error(L, T):
          attrs: [long_name]
        tau_second_moment(L, T):
          attrs: [definition, long_name]
        tau_second_moment_error(L, T):
          attrs: [long_name]
        tau_mean_cluster_size(L, T):
          attrs: [definition, long_name]
        tau_mean_cluster_size_error(L, T):
          attrs: [long_name]
        tau_wrap_x(L, T):
          attrs: [definition, long_name]
        tau_wrap_x_error(L, T):
          attrs: [long_name]
        tau_wrap_any(L, T):
          attrs: [definition, long_name]
        tau_wrap_any_error(L, T):
          attrs: [long_name]
        tau_wrap_all(L, T):
          attrs: [definition, long_name]
        tau_wrap_all_error(L, T):
          attrs: [long_name]
        tau_wrap_cross(L, T):
          attrs: [definition, long_name]
        tau_wrap_cross_error(L, T):
          attrs: [long_name]
      coords:
        L(L):
          attrs: []
        T(T):
          attrs: []
        requested(L, T):
          attrs: [long_name]
        sites(L, T):
          attrs: [long_name]
        requested_sweeps(L, T):
          attrs: [long_name]
        size(size):
          attrs: [edges]
        size_width(size):
          attrs: []
  potts_wolff:
    open_store:
      attrs: [config, derived, description, mcsuite_format, stream_version, versions]
      data:
        realisations(L, T, batch):
          attrs: [long_name]
        energy(L, T, batch):
          attrs: [definition, long_name]
        energy_blocks(L, T, block):
          attrs: [definition, long_name]
        energy_2(L, T, batch):
          attrs: [definition, long_name]
        energy_2_blocks(L, T, block):
          attrs: [definition, long_name]
        abs_magnetisation(L, T, batch):
          attrs: [definition, long_name]
        abs_magnetisation_blocks(L, T, block):
          attrs: [definition, long_name]
        magnetisation_2(L, T, batch):
          attrs: [definition, long_name]
        magnetisation_2_blocks(L, T, block):
          attrs: [definition, long_name]
        magnetisation_4(L, T, batch):
          attrs: [definition, long_name]
        magnetisation_4_blocks(L, T, block):
          attrs: [definition, long_name]
        level_share(L, T, batch, level):
          attrs: [definition, long_name, pooled]
        level_share_blocks(L, T, block, level):
          attrs: [definition, long_name, pooled]
        level_energy(L, T, batch, level):
          attrs: [definition, long_name, pooled]
        level_energy_blocks(L, T, block, level):
          attrs: [definition, long_name, pooled]
        level_energy_2(L, T, batch, level):
          attrs: [definition, long_name, pooled]
        level_energy_2_blocks(L, T, block, level):
          attrs: [definition, long_name, pooled]
        level_abs_magnetisation(L, T, batch, level):
          attrs: [definition, long_name, pooled]
        level_abs_magnetisation_blocks(L, T, block, level):
          attrs: [definition, long_name, pooled]
        level_magnetisation_2(L, T, batch, level):
          attrs: [definition, long_name, pooled]
        level_magnetisation_2_blocks(L, T, block, level):
          attrs: [definition, long_name, pooled]
        level_magnetisation_4(L, T, batch, level):
          attrs: [definition, long_name, pooled]
        level_magnetisation_4_blocks(L, T, block, level):
          attrs: [definition, long_name, pooled]
        warmup_sweeps(L, T, batch):
          attrs: [definition, long_name]
        warmup_sweeps_blocks(L, T, block):
          attrs: [definition, long_name]
        span_count(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_count_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_energy(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_energy_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_squares(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_squares_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_first(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_first_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_mean_energy_2(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_mean_energy_2_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_squares_energy_2(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_squares_energy_2_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_first_energy_2(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_first_energy_2_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_mean_abs_magnetisation(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_mean_abs_magnetisation_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_squares_abs_magnetisation(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_squares_abs_magnetisation_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_first_abs_magnetisation(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_first_abs_magnetisation_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_mean_magnetisation_2(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_mean_magnetisation_2_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_squares_magnetisation_2(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_squares_magnetisation_2_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_first_magnetisation_2(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_first_magnetisation_2_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_mean_magnetisation_4(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_mean_magnetisation_4_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_squares_magnetisation_4(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_squares_magnetisation_4_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_first_magnetisation_4(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_first_magnetisation_4_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
      coords:
        L(L):
          attrs: []
        T(T):
          attrs: []
        level(level):
          attrs: [edges]
        level_width(level):
          attrs: []
        scale(scale):
          attrs: [edges]
        scale_width(scale):
          attrs: []
        first_realisation(L, T, batch):
          attrs: [long_name]
        checksum(L, T, batch):
          attrs: [long_name]
        requested(L, T):
          attrs: [long_name]
        sites(L, T):
          attrs: [long_name]
        sweeps(L, T, batch):
          attrs: [long_name]
        requested_sweeps(L, T):
          attrs: [long_name]
        block_sweeps(L, T, block):
          attrs: [long_name]
    estimate:
      attrs: [config, derived, description, mcsuite_format, stream_version, versions]
      data:
        realisations(L, T):
          attrs: [long_name]
        energy(L, T):
          attrs: [definition, long_name]
        energy_error(L, T):
          attrs: [long_name]
        energy_2(L, T):
          attrs: [definition, long_name]
        energy_2_error(L, T):
          attrs: [long_name]
        abs_magnetisation(L, T):
          attrs: [definition, long_name]
        abs_magnetisation_error(L, T):
          attrs: [long_name]
        magnetisation_2(L, T):
          attrs: [definition, long_name]
        magnetisation_2_error(L, T):
          attrs: [long_name]
        magnetisation_4(L, T):
          attrs: [definition, long_name]
        magnetisation_4_error(L, T):
          attrs: [long_name]
        warmup_sweeps(L, T):
          attrs: [definition, long_name]
        warmup_sweeps_error(L, T):
          attrs: [long_name]
        specific_heat(L, T):
          attrs: [definition, long_name]
        specific_heat_error(L, T):
          attrs: [long_name]
        susceptibility(L, T):
          attrs: [definition, long_name]
        susceptibility_error(L, T):
          attrs: [long_name]
        binder(L, T):
          attrs: [definition, long_name]
        binder_error(L, T):
          attrs: [long_name]
        connected_susceptibility(L, T):
          attrs: [definition, long_name]
        connected_susceptibility_error(L, T):
          attrs: [long_name]
        tau_energy(L, T):
          attrs: [definition, long_name]
        tau_energy_error(L, T):
          attrs: [long_name]
        tau_energy_2(L, T):
          attrs: [definition, long_name]
        tau_energy_2_error(L, T):
          attrs: [long_name]
        tau_abs_magnetisation(L, T):
          attrs: [definition, long_name]
        tau_abs_magnetisation_error(L, T):
          attrs: [long_name]
        tau_magnetisation_2(L, T):
          attrs: [definition, long_name]
        tau_magnetisation_2_error(L, T):
          attrs: [long_name]
        tau_magnetisation_4(L, T):
          attrs: [definition, long_name]
        tau_magnetisation_4_error(L, T):
          attrs: [long_name]
      coords:
        L(L):
          attrs: []
        T(T):
          attrs: []
        requested(L, T):
          attrs: [long_name]
        sites(L, T):
          attrs: [long_name]
        requested_sweeps(L, T):
          attrs: [long_name]
  ising_in_warmup:
    open_store:
      attrs: [config, derived, description, mcsuite_format, stream_version, versions]
      data:
        realisations(L, T, batch):
          attrs: [long_name]
        energy(L, T, batch):
          attrs: [definition, long_name]
        energy_blocks(L, T, block):
          attrs: [definition, long_name]
        energy_2(L, T, batch):
          attrs: [definition, long_name]
        energy_2_blocks(L, T, block):
          attrs: [definition, long_name]
        abs_magnetisation(L, T, batch):
          attrs: [definition, long_name]
        abs_magnetisation_blocks(L, T, block):
          attrs: [definition, long_name]
        magnetisation_2(L, T, batch):
          attrs: [definition, long_name]
        magnetisation_2_blocks(L, T, block):
          attrs: [definition, long_name]
        magnetisation_4(L, T, batch):
          attrs: [definition, long_name]
        magnetisation_4_blocks(L, T, block):
          attrs: [definition, long_name]
        level_share(L, T, batch, level):
          attrs: [definition, long_name, pooled]
        level_share_blocks(L, T, block, level):
          attrs: [definition, long_name, pooled]
        level_energy(L, T, batch, level):
          attrs: [definition, long_name, pooled]
        level_energy_blocks(L, T, block, level):
          attrs: [definition, long_name, pooled]
        level_energy_2(L, T, batch, level):
          attrs: [definition, long_name, pooled]
        level_energy_2_blocks(L, T, block, level):
          attrs: [definition, long_name, pooled]
        level_abs_magnetisation(L, T, batch, level):
          attrs: [definition, long_name, pooled]
        level_abs_magnetisation_blocks(L, T, block, level):
          attrs: [definition, long_name, pooled]
        level_magnetisation_2(L, T, batch, level):
          attrs: [definition, long_name, pooled]
        level_magnetisation_2_blocks(L, T, block, level):
          attrs: [definition, long_name, pooled]
        level_magnetisation_4(L, T, batch, level):
          attrs: [definition, long_name, pooled]
        level_magnetisation_4_blocks(L, T, block, level):
          attrs: [definition, long_name, pooled]
        warmup_sweeps(L, T, batch):
          attrs: [definition, long_name]
        warmup_sweeps_blocks(L, T, block):
          attrs: [definition, long_name]
        span_count(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_count_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_energy(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_energy_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_squares(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_squares_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_first(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_first_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_mean_energy_2(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_mean_energy_2_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_squares_energy_2(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_squares_energy_2_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_first_energy_2(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_first_energy_2_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_mean_abs_magnetisation(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_mean_abs_magnetisation_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_squares_abs_magnetisation(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_squares_abs_magnetisation_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_first_abs_magnetisation(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_first_abs_magnetisation_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_mean_magnetisation_2(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_mean_magnetisation_2_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_squares_magnetisation_2(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_squares_magnetisation_2_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_first_magnetisation_2(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_first_magnetisation_2_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_mean_magnetisation_4(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_mean_magnetisation_4_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_squares_magnetisation_4(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_squares_magnetisation_4_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_first_magnetisation_4(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_first_magnetisation_4_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
      coords:
        L(L):
          attrs: []
        T(T):
          attrs: []
        level(level):
          attrs: [edges]
        level_width(level):
          attrs: []
        scale(scale):
          attrs: [edges]
        scale_width(scale):
          attrs: []
        first_realisation(L, T, batch):
          attrs: [long_name]
        checksum(L, T, batch):
          attrs: [long_name]
        requested(L, T):
          attrs: [long_name]
        sites(L, T):
          attrs: [long_name]
        sweeps(L, T, batch):
          attrs: [long_name]
        requested_sweeps(L, T):
          attrs: [long_name]
        block_sweeps(L, T, block):
          attrs: [long_name]
    estimate:
      attrs: [config, derived, description, mcsuite_format, stream_version, versions]
      data:
        realisations(L, T):
          attrs: [long_name]
        energy(L, T):
          attrs: [definition, long_name]
        energy_error(L, T):
          attrs: [long_name]
        energy_2(L, T):
          attrs: [definition, long_name]
        energy_2_error(L, T):
          attrs: [long_name]
        abs_magnetisation(L, T):
          attrs: [definition, long_name]
        abs_magnetisation_error(L, T):
          attrs: [long_name]
        magnetisation_2(L, T):
          attrs: [definition, long_name]
        magnetisation_2_error(L, T):
          attrs: [long_name]
        magnetisation_4(L, T):
          attrs: [definition, long_name]
        magnetisation_4_error(L, T):
          attrs: [long_name]
        warmup_sweeps(L, T):
          attrs: [definition, long_name]
        warmup_sweeps_error(L, T):
          attrs: [long_name]
        specific_heat(L, T):
          attrs: [definition, long_name]
        specific_heat_error(L, T):
          attrs: [long_name]
        susceptibility(L, T):
          attrs: [definition, long_name]
        susceptibility_error(L, T):
          attrs: [long_name]
        binder(L, T):
          attrs: [definition, long_name]
        binder_error(L, T):
          attrs: [long_name]
        connected_susceptibility(L, T):
          attrs: [definition, long_name]
        connected_susceptibility_error(L, T):
          attrs: [long_name]
        tau_energy(L, T):
          attrs: [definition, long_name]
        tau_energy_error(L, T):
          attrs: [long_name]
        tau_energy_2(L, T):
          attrs: [definition, long_name]
        tau_energy_2_error(L, T):
          attrs: [long_name]
        tau_abs_magnetisation(L, T):
          attrs: [definition, long_name]
        tau_abs_magnetisation_error(L, T):
          attrs: [long_name]
        tau_magnetisation_2(L, T):
          attrs: [definition, long_name]
        tau_magnetisation_2_error(L, T):
          attrs: [long_name]
        tau_magnetisation_4(L, T):
          attrs: [definition, long_name]
        tau_magnetisation_4_error(L, T):
          attrs: [long_name]
      coords:
        L(L):
          attrs: []
        T(T):
          attrs: []
        requested(L, T):
          attrs: [long_name]
        sites(L, T):
          attrs: [long_name]
        requested_sweeps(L, T):
          attrs: [long_name]
  wolff_in_warmup:
    open_store:
      attrs: [config, derived, description, mcsuite_format, stream_version, versions]
      data:
        realisations(L, T, batch):
          attrs: [long_name]
        energy(L, T, batch):
          attrs: [definition, long_name]
        energy_blocks(L, T, block):
          attrs: [definition, long_name]
        energy_2(L, T, batch):
          attrs: [definition, long_name]
        energy_2_blocks(L, T, block):
          attrs: [definition, long_name]
        abs_magnetisation(L, T, batch):
          attrs: [definition, long_name]
        abs_magnetisation_blocks(L, T, block):
          attrs: [definition, long_name]
        magnetisation_2(L, T, batch):
          attrs: [definition, long_name]
        magnetisation_2_blocks(L, T, block):
          attrs: [definition, long_name]
        magnetisation_4(L, T, batch):
          attrs: [definition, long_name]
        magnetisation_4_blocks(L, T, block):
          attrs: [definition, long_name]
        level_share(L, T, batch, level):
          attrs: [definition, long_name, pooled]
        level_share_blocks(L, T, block, level):
          attrs: [definition, long_name, pooled]
        level_energy(L, T, batch, level):
          attrs: [definition, long_name, pooled]
        level_energy_blocks(L, T, block, level):
          attrs: [definition, long_name, pooled]
        level_energy_2(L, T, batch, level):
          attrs: [definition, long_name, pooled]
        level_energy_2_blocks(L, T, block, level):
          attrs: [definition, long_name, pooled]
        level_abs_magnetisation(L, T, batch, level):
          attrs: [definition, long_name, pooled]
        level_abs_magnetisation_blocks(L, T, block, level):
          attrs: [definition, long_name, pooled]
        level_magnetisation_2(L, T, batch, level):
          attrs: [definition, long_name, pooled]
        level_magnetisation_2_blocks(L, T, block, level):
          attrs: [definition, long_name, pooled]
        level_magnetisation_4(L, T, batch, level):
          attrs: [definition, long_name, pooled]
        level_magnetisation_4_blocks(L, T, block, level):
          attrs: [definition, long_name, pooled]
        warmup_sweeps(L, T, batch):
          attrs: [definition, long_name]
        warmup_sweeps_blocks(L, T, block):
          attrs: [definition, long_name]
        span_count(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_count_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_energy(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_energy_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_squares(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_squares_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_first(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_first_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_mean_energy_2(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_mean_energy_2_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_squares_energy_2(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_squares_energy_2_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_first_energy_2(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_first_energy_2_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_mean_abs_magnetisation(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_mean_abs_magnetisation_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_squares_abs_magnetisation(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_squares_abs_magnetisation_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_first_abs_magnetisation(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_first_abs_magnetisation_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_mean_magnetisation_2(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_mean_magnetisation_2_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_squares_magnetisation_2(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_squares_magnetisation_2_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_first_magnetisation_2(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_first_magnetisation_2_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_mean_magnetisation_4(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_mean_magnetisation_4_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_squares_magnetisation_4(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_squares_magnetisation_4_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_first_magnetisation_4(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_first_magnetisation_4_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
      coords:
        L(L):
          attrs: []
        T(T):
          attrs: []
        level(level):
          attrs: [edges]
        level_width(level):
          attrs: []
        scale(scale):
          attrs: [edges]
        scale_width(scale):
          attrs: []
        first_realisation(L, T, batch):
          attrs: [long_name]
        checksum(L, T, batch):
          attrs: [long_name]
        requested(L, T):
          attrs: [long_name]
        sites(L, T):
          attrs: [long_name]
        sweeps(L, T, batch):
          attrs: [long_name]
        requested_sweeps(L, T):
          attrs: [long_name]
        block_sweeps(L, T, block):
          attrs: [long_name]
    estimate:
      attrs: [config, derived, description, mcsuite_format, stream_version, versions]
      data:
        realisations(L, T):
          attrs: [long_name]
        energy(L, T):
          attrs: [definition, long_name]
        energy_error(L, T):
          attrs: [long_name]
        energy_2(L, T):
          attrs: [definition, long_name]
        energy_2_error(L, T):
          attrs: [long_name]
        abs_magnetisation(L, T):
          attrs: [definition, long_name]
        abs_magnetisation_error(L, T):
          attrs: [long_name]
        magnetisation_2(L, T):
          attrs: [definition, long_name]
        magnetisation_2_error(L, T):
          attrs: [long_name]
        magnetisation_4(L, T):
          attrs: [definition, long_name]
        magnetisation_4_error(L, T):
          attrs: [long_name]
        warmup_sweeps(L, T):
          attrs: [definition, long_name]
        warmup_sweeps_error(L, T):
          attrs: [long_name]
        specific_heat(L, T):
          attrs: [definition, long_name]
        specific_heat_error(L, T):
          attrs: [long_name]
        susceptibility(L, T):
          attrs: [definition, long_name]
        susceptibility_error(L, T):
          attrs: [long_name]
        binder(L, T):
          attrs: [definition, long_name]
        binder_error(L, T):
          attrs: [long_name]
        connected_susceptibility(L, T):
          attrs: [definition, long_name]
        connected_susceptibility_error(L, T):
          attrs: [long_name]
        tau_energy(L, T):
          attrs: [definition, long_name]
        tau_energy_error(L, T):
          attrs: [long_name]
        tau_energy_2(L, T):
          attrs: [definition, long_name]
        tau_energy_2_error(L, T):
          attrs: [long_name]
        tau_abs_magnetisation(L, T):
          attrs: [definition, long_name]
        tau_abs_magnetisation_error(L, T):
          attrs: [long_name]
        tau_magnetisation_2(L, T):
          attrs: [definition, long_name]
        tau_magnetisation_2_error(L, T):
          attrs: [long_name]
        tau_magnetisation_4(L, T):
          attrs: [definition, long_name]
        tau_magnetisation_4_error(L, T):
          attrs: [long_name]
      coords:
        L(L):
          attrs: []
        T(T):
          attrs: []
        requested(L, T):
          attrs: [long_name]
        sites(L, T):
          attrs: [long_name]
        requested_sweeps(L, T):
          attrs: [long_name]
  potts_in_measurement:
    open_store:
      attrs: [config, derived, description, mcsuite_format, stream_version, versions]
      data:
        realisations(L, T, batch):
          attrs: [long_name]
        energy(L, T, batch):
          attrs: [definition, long_name]
        energy_blocks(L, T, block):
          attrs: [definition, long_name]
        energy_samples(L, T, realisation, sweep):
          attrs: [definition, long_name]
        energy_2(L, T, batch):
          attrs: [definition, long_name]
        energy_2_blocks(L, T, block):
          attrs: [definition, long_name]
        energy_2_samples(L, T, realisation, sweep):
          attrs: [definition, long_name]
        abs_magnetisation(L, T, batch):
          attrs: [definition, long_name]
        abs_magnetisation_blocks(L, T, block):
          attrs: [definition, long_name]
        abs_magnetisation_samples(L, T, realisation, sweep):
          attrs: [definition, long_name]
        magnetisation_2(L, T, batch):
          attrs: [definition, long_name]
        magnetisation_2_blocks(L, T, block):
          attrs: [definition, long_name]
        magnetisation_2_samples(L, T, realisation, sweep):
          attrs: [definition, long_name]
        magnetisation_4(L, T, batch):
          attrs: [definition, long_name]
        magnetisation_4_blocks(L, T, block):
          attrs: [definition, long_name]
        magnetisation_4_samples(L, T, realisation, sweep):
          attrs: [definition, long_name]
        level_share(L, T, batch, level):
          attrs: [definition, long_name, pooled]
        level_share_blocks(L, T, block, level):
          attrs: [definition, long_name, pooled]
        level_energy(L, T, batch, level):
          attrs: [definition, long_name, pooled]
        level_energy_blocks(L, T, block, level):
          attrs: [definition, long_name, pooled]
        level_energy_2(L, T, batch, level):
          attrs: [definition, long_name, pooled]
        level_energy_2_blocks(L, T, block, level):
          attrs: [definition, long_name, pooled]
        level_abs_magnetisation(L, T, batch, level):
          attrs: [definition, long_name, pooled]
        level_abs_magnetisation_blocks(L, T, block, level):
          attrs: [definition, long_name, pooled]
        level_magnetisation_2(L, T, batch, level):
          attrs: [definition, long_name, pooled]
        level_magnetisation_2_blocks(L, T, block, level):
          attrs: [definition, long_name, pooled]
        level_magnetisation_4(L, T, batch, level):
          attrs: [definition, long_name, pooled]
        level_magnetisation_4_blocks(L, T, block, level):
          attrs: [definition, long_name, pooled]
        warmup_sweeps(L, T, batch):
          attrs: [definition, long_name]
        warmup_sweeps_blocks(L, T, block):
          attrs: [definition, long_name]
        warmup_sweeps_samples(L, T, realisation, sweep):
          attrs: [definition, long_name]
        span_count(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_count_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_energy(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_energy_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_squares(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_squares_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_first(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_first_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_mean_energy_2(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_mean_energy_2_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_squares_energy_2(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_squares_energy_2_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_first_energy_2(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_first_energy_2_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_mean_abs_magnetisation(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_mean_abs_magnetisation_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_squares_abs_magnetisation(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_squares_abs_magnetisation_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_first_abs_magnetisation(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_first_abs_magnetisation_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_mean_magnetisation_2(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_mean_magnetisation_2_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_squares_magnetisation_2(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_squares_magnetisation_2_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_first_magnetisation_2(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_first_magnetisation_2_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_mean_magnetisation_4(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_mean_magnetisation_4_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_squares_magnetisation_4(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_squares_magnetisation_4_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_first_magnetisation_4(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_first_magnetisation_4_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
      coords:
        L(L):
          attrs: []
        T(T):
          attrs: []
        level(level):
          attrs: [edges]
        level_width(level):
          attrs: []
        scale(scale):
          attrs: [edges]
        scale_width(scale):
          attrs: []
        first_realisation(L, T, batch):
          attrs: [long_name]
        checksum(L, T, batch):
          attrs: [long_name]
        requested(L, T):
          attrs: [long_name]
        sites(L, T):
          attrs: [long_name]
        sweeps(L, T, batch):
          attrs: [long_name]
        requested_sweeps(L, T):
          attrs: [long_name]
        block_sweeps(L, T, block):
          attrs: [long_name]
    estimate:
      attrs: [config, derived, description, mcsuite_format, stream_version, versions]
      data:
        realisations(L, T):
          attrs: [long_name]
        energy(L, T):
          attrs: [definition, long_name]
        energy_error(L, T):
          attrs: [long_name]
        energy_2(L, T):
          attrs: [definition, long_name]
        energy_2_error(L, T):
          attrs: [long_name]
        abs_magnetisation(L, T):
          attrs: [definition, long_name]
        abs_magnetisation_error(L, T):
          attrs: [long_name]
        magnetisation_2(L, T):
          attrs: [definition, long_name]
        magnetisation_2_error(L, T):
          attrs: [long_name]
        magnetisation_4(L, T):
          attrs: [definition, long_name]
        magnetisation_4_error(L, T):
          attrs: [long_name]
        warmup_sweeps(L, T):
          attrs: [definition, long_name]
        warmup_sweeps_error(L, T):
          attrs: [long_name]
        specific_heat(L, T):
          attrs: [definition, long_name]
        specific_heat_error(L, T):
          attrs: [long_name]
        susceptibility(L, T):
          attrs: [definition, long_name]
        susceptibility_error(L, T):
          attrs: [long_name]
        binder(L, T):
          attrs: [definition, long_name]
        binder_error(L, T):
          attrs: [long_name]
        connected_susceptibility(L, T):
          attrs: [definition, long_name]
        connected_susceptibility_error(L, T):
          attrs: [long_name]
        tau_energy(L, T):
          attrs: [definition, long_name]
        tau_energy_error(L, T):
          attrs: [long_name]
        tau_energy_2(L, T):
          attrs: [definition, long_name]
        tau_energy_2_error(L, T):
          attrs: [long_name]
        tau_abs_magnetisation(L, T):
          attrs: [definition, long_name]
        tau_abs_magnetisation_error(L, T):
          attrs: [long_name]
        tau_magnetisation_2(L, T):
          attrs: [definition, long_name]
        tau_magnetisation_2_error(L, T):
          attrs: [long_name]
        tau_magnetisation_4(L, T):
          attrs: [definition, long_name]
        tau_magnetisation_4_error(L, T):
          attrs: [long_name]
      coords:
        L(L):
          attrs: []
        T(T):
          attrs: []
        requested(L, T):
          attrs: [long_name]
        sites(L, T):
          attrs: [long_name]
        requested_sweeps(L, T):
          attrs: [long_name]
  several_chains_a_batch:
    open_store:
      attrs: [config, derived, description, mcsuite_format, stream_version, versions]
      data:
        realisations(L, T, batch):
          attrs: [long_name]
        energy(L, T, batch):
          attrs: [definition, long_name]
        energy_blocks(L, T, block):
          attrs: [definition, long_name]
        energy_2(L, T, batch):
          attrs: [definition, long_name]
        energy_2_blocks(L, T, block):
          attrs: [definition, long_name]
        abs_magnetisation(L, T, batch):
          attrs: [definition, long_name]
        abs_magnetisation_blocks(L, T, block):
          attrs: [definition, long_name]
        magnetisation_2(L, T, batch):
          attrs: [definition, long_name]
        magnetisation_2_blocks(L, T, block):
          attrs: [definition, long_name]
        magnetisation_4(L, T, batch):
          attrs: [definition, long_name]
        magnetisation_4_blocks(L, T, block):
          attrs: [definition, long_name]
        level_share(L, T, batch, level):
          attrs: [definition, long_name, pooled]
        level_share_blocks(L, T, block, level):
          attrs: [definition, long_name, pooled]
        level_energy(L, T, batch, level):
          attrs: [definition, long_name, pooled]
        level_energy_blocks(L, T, block, level):
          attrs: [definition, long_name, pooled]
        level_energy_2(L, T, batch, level):
          attrs: [definition, long_name, pooled]
        level_energy_2_blocks(L, T, block, level):
          attrs: [definition, long_name, pooled]
        level_abs_magnetisation(L, T, batch, level):
          attrs: [definition, long_name, pooled]
        level_abs_magnetisation_blocks(L, T, block, level):
          attrs: [definition, long_name, pooled]
        level_magnetisation_2(L, T, batch, level):
          attrs: [definition, long_name, pooled]
        level_magnetisation_2_blocks(L, T, block, level):
          attrs: [definition, long_name, pooled]
        level_magnetisation_4(L, T, batch, level):
          attrs: [definition, long_name, pooled]
        level_magnetisation_4_blocks(L, T, block, level):
          attrs: [definition, long_name, pooled]
        warmup_sweeps(L, T, batch):
          attrs: [definition, long_name]
        warmup_sweeps_blocks(L, T, block):
          attrs: [definition, long_name]
        span_count(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_count_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_energy(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_energy_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_squares(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_squares_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_first(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_first_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_mean_energy_2(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_mean_energy_2_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_squares_energy_2(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_squares_energy_2_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_first_energy_2(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_first_energy_2_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_mean_abs_magnetisation(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_mean_abs_magnetisation_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_squares_abs_magnetisation(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_squares_abs_magnetisation_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_first_abs_magnetisation(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_first_abs_magnetisation_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_mean_magnetisation_2(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_mean_magnetisation_2_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_squares_magnetisation_2(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_squares_magnetisation_2_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_first_magnetisation_2(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_first_magnetisation_2_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_mean_magnetisation_4(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_mean_magnetisation_4_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_squares_magnetisation_4(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_squares_magnetisation_4_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_first_magnetisation_4(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_first_magnetisation_4_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
      coords:
        L(L):
          attrs: []
        T(T):
          attrs: []
        level(level):
          attrs: [edges]
        level_width(level):
          attrs: []
        scale(scale):
          attrs: [edges]
        scale_width(scale):
          attrs: []
        first_realisation(L, T, batch):
          attrs: [long_name]
        checksum(L, T, batch):
          attrs: [long_name]
        requested(L, T):
          attrs: [long_name]
        sites(L, T):
          attrs: [long_name]
        sweeps(L, T, batch):
          attrs: [long_name]
        requested_sweeps(L, T):
          attrs: [long_name]
        block_sweeps(L, T, block):
          attrs: [long_name]
    estimate:
      attrs: [config, derived, description, mcsuite_format, stream_version, versions]
      data:
        realisations(L, T):
          attrs: [long_name]
        energy(L, T):
          attrs: [definition, long_name]
        energy_error(L, T):
          attrs: [long_name]
        energy_2(L, T):
          attrs: [definition, long_name]
        energy_2_error(L, T):
          attrs: [long_name]
        abs_magnetisation(L, T):
          attrs: [definition, long_name]
        abs_magnetisation_error(L, T):
          attrs: [long_name]
        magnetisation_2(L, T):
          attrs: [definition, long_name]
        magnetisation_2_error(L, T):
          attrs: [long_name]
        magnetisation_4(L, T):
          attrs: [definition, long_name]
        magnetisation_4_error(L, T):
          attrs: [long_name]
        warmup_sweeps(L, T):
          attrs: [definition, long_name]
        warmup_sweeps_error(L, T):
          attrs: [long_name]
        specific_heat(L, T):
          attrs: [definition, long_name]
        specific_heat_error(L, T):
          attrs: [long_name]
        susceptibility(L, T):
          attrs: [definition, long_name]
        susceptibility_error(L, T):
          attrs: [long_name]
        binder(L, T):
          attrs: [definition, long_name]
        binder_error(L, T):
          attrs: [long_name]
        connected_susceptibility(L, T):
          attrs: [definition, long_name]
        connected_susceptibility_error(L, T):
          attrs: [long_name]
        tau_energy(L, T):
          attrs: [definition, long_name]
        tau_energy_error(L, T):
          attrs: [long_name]
        tau_energy_2(L, T):
          attrs: [definition, long_name]
        tau_energy_2_error(L, T):
          attrs: [long_name]
        tau_abs_magnetisation(L, T):
          attrs: [definition, long_name]
        tau_abs_magnetisation_error(L, T):
          attrs: [long_name]
        tau_magnetisation_2(L, T):
          attrs: [definition, long_name]
        tau_magnetisation_2_error(L, T):
          attrs: [long_name]
        tau_magnetisation_4(L, T):
          attrs: [definition, long_name]
        tau_magnetisation_4_error(L, T):
          attrs: [long_name]
      coords:
        L(L):
          attrs: []
        T(T):
          attrs: []
        requested(L, T):
          attrs: [long_name]
        sites(L, T):
          attrs: [long_name]
        requested_sweeps(L, T):
          attrs: [long_name]
  own_model:
    open_store:
      attrs: [config, derived, description, mcsuite_format, stream_version, versions]
      data:
        realisations(L, bias, batch):
          attrs: [long_name]
        r2(L, bias, batch):
          attrs: [definition, long_name]
        ahead(L, bias, batch):
          attrs: [definition, long_name]
        lead(L, bias, batch):
          attrs: [definition, given, long_name]
        distances(L, bias, batch, distance):
          attrs: [definition, long_name]
      coords:
        L(L):
          attrs: []
        bias(bias):
          attrs: []
        distance(distance):
          attrs: [edges]
        distance_width(distance):
          attrs: []
        first_realisation(L, bias, batch):
          attrs: [long_name]
        checksum(L, bias, batch):
          attrs: [long_name]
        requested(L, bias):
          attrs: [long_name]
        sites(L, bias):
          attrs: [long_name]
    estimate:
      attrs: [config, derived, description, mcsuite_format, stream_version, versions]
      data:
        realisations(L, bias):
          attrs: [long_name]
        r2(L, bias):
          attrs: [definition, long_name]
        r2_error(L, bias):
          attrs: [long_name]
        ahead(L, bias):
          attrs: [definition, long_name]
        ahead_error(L, bias):
          attrs: [long_name]
        lead(L, bias):
          attrs: [definition, given, long_name]
        lead_error(L, bias):
          attrs: [long_name]
        distances(L, bias, distance):
          attrs: [definition, long_name]
        distances_error(L, bias, distance):
          attrs: [long_name]
        diffusivity(L, bias):
          attrs: [definition, long_name]
        diffusivity_error(L, bias):
          attrs: [long_name]
      coords:
        L(L):
          attrs: []
        bias(bias):
          attrs: []
        requested(L, bias):
          attrs: [long_name]
        sites(L, bias):
          attrs: [long_name]
        distance(distance):
          attrs: [edges]
        distance_width(distance):
          attrs: []
  leath:
    open_store:
      attrs: [config, derived, description, mcsuite_format, stream_version, versions]
      data:
        realisations(L, p, batch):
          attrs: [long_name]
        reached(L, p, batch):
          attrs: [definition, long_name]
        cluster_mass(L, p, batch):
          attrs: [definition, long_name]
        middle_shell(L, p, batch):
          attrs: [definition, long_name]
        last_shell(L, p, batch):
          attrs: [definition, long_name]
        survival(L, p, batch, depth):
          attrs: [definition, long_name]
        shell_size(L, p, batch, depth):
          attrs: [definition, long_name]
        shell_squares(L, p, batch, depth):
          attrs: [definition, long_name]
        shell_fourths(L, p, batch, depth):
          attrs: [definition, long_name]
        excess_squares(L, p, batch, depth):
          attrs: [definition, long_name]
        excess_fourths(L, p, batch, depth):
          attrs: [definition, long_name]
        cluster_sizes(L, p, batch, size):
          attrs: [definition, long_name]
        cut_sizes(L, p, batch, size):
          attrs: [definition, long_name]
      coords:
        L(L):
          attrs: []
        p(p):
          attrs: []
        depth(depth):
          attrs: [edges]
        depth_width(depth):
          attrs: []
        size(size):
          attrs: [edges]
        size_width(size):
          attrs: []
        first_realisation(L, p, batch):
          attrs: [long_name]
        checksum(L, p, batch):
          attrs: [long_name]
        requested(L, p):
          attrs: [long_name]
        sites(L, p):
          attrs: [long_name]
    estimate:
      attrs: [config, derived, description, mcsuite_format, stream_version, versions]
      data:
        realisations(L, p):
          attrs: [long_name]
        reached(L, p):
          attrs: [definition, long_name]
        reached_error(L, p):
          attrs: [long_name]
        cluster_mass(L, p):
          attrs: [definition, long_name]
        cluster_mass_error(L, p):
          attrs: [long_name]
        middle_shell(L, p):
          attrs: [definition, long_name]
        middle_shell_error(L, p):
          attrs: [long_name]
        last_shell(L, p):
          attrs: [definition, long_name]
        last_shell_error(L, p):
          attrs: [long_name]
        survival(L, p, depth):
          attrs: [definition, long_name]
        survival_error(L, p, depth):
          attrs: [long_name]
        shell_size(L, p, depth):
          attrs: [definition, long_name]
        shell_size_error(L, p, depth):
          attrs: [long_name]
        shell_squares(L, p, depth):
          attrs: [definition, long_name]
        shell_squares_error(L, p, depth):
          attrs: [long_name]
        shell_fourths(L, p, depth):
          attrs: [definition, long_name]
        shell_fourths_error(L, p, depth):
          attrs: [long_name]
        excess_squares(L, p, depth):
          attrs: [definition, long_name]
        excess_squares_error(L, p, depth):
          attrs: [long_name]
        excess_fourths(L, p, depth):
          attrs: [definition, long_name]
        excess_fourths_error(L, p, depth):
          attrs: [long_name]
        cluster_sizes(L, p, size):
          attrs: [definition, long_name]
        cluster_sizes_error(L, p, size):
          attrs: [long_name]
        cut_sizes(L, p, size):
          attrs: [definition, long_name]
        cut_sizes_error(L, p, size):
          attrs: [long_name]
        shell_radius(L, p, depth):
          attrs: [definition, long_name]
        shell_radius_error(L, p, depth):
          attrs: [long_name]
        outer_radius(L, p, depth):
          attrs: [definition, long_name]
        outer_radius_error(L, p, depth):
          attrs: [long_name]
        outward_luck(L, p, depth):
          attrs: [definition, long_name]
        outward_luck_error(L, p, depth):
          attrs: [long_name]
        n_s(L, p, size):
          attrs: [definition, long_name]
        n_s_error(L, p, size):
          attrs: [long_name]
        shell_ratio(L, p):
          attrs: [definition, long_name]
        shell_ratio_error(L, p):
          attrs: [long_name]
      coords:
        L(L):
          attrs: []
        p(p):
          attrs: []
        requested(L, p):
          attrs: [long_name]
        sites(L, p):
          attrs: [long_name]
        depth(depth):
          attrs: [edges]
        depth_width(depth):
          attrs: []
        size(size):
          attrs: [edges]
        size_width(size):
          attrs: []
  leath_on_tiles:
    open_store:
      attrs: [config, derived, description, mcsuite_format, stream_version, versions]
      data:
        realisations(L, p, batch):
          attrs: [long_name]
        reached(L, p, batch):
          attrs: [definition, long_name]
        cluster_mass(L, p, batch):
          attrs: [definition, long_name]
        middle_shell(L, p, batch):
          attrs: [definition, long_name]
        last_shell(L, p, batch):
          attrs: [definition, long_name]
        survival(L, p, batch, depth):
          attrs: [definition, long_name]
        shell_size(L, p, batch, depth):
          attrs: [definition, long_name]
        shell_squares(L, p, batch, depth):
          attrs: [definition, long_name]
        shell_fourths(L, p, batch, depth):
          attrs: [definition, long_name]
        excess_squares(L, p, batch, depth):
          attrs: [definition, long_name]
        excess_fourths(L, p, batch, depth):
          attrs: [definition, long_name]
        cluster_sizes(L, p, batch, size):
          attrs: [definition, long_name]
        cut_sizes(L, p, batch, size):
          attrs: [definition, long_name]
      coords:
        L(L):
          attrs: []
        p(p):
          attrs: []
        depth(depth):
          attrs: [edges]
        depth_width(depth):
          attrs: []
        size(size):
          attrs: [edges]
        size_width(size):
          attrs: []
        first_realisation(L, p, batch):
          attrs: [long_name]
        checksum(L, p, batch):
          attrs: [long_name]
        requested(L, p):
          attrs: [long_name]
        sites(L, p):
          attrs: [long_name]
    estimate:
      attrs: [config, derived, description, mcsuite_format, stream_version, versions]
      data:
        realisations(L, p):
          attrs: [long_name]
        reached(L, p):
          attrs: [definition, long_name]
        reached_error(L, p):
          attrs: [long_name]
        cluster_mass(L, p):
          attrs: [definition, long_name]
        cluster_mass_error(L, p):
          attrs: [long_name]
        middle_shell(L, p):
          attrs: [definition, long_name]
        middle_shell_error(L, p):
          attrs: [long_name]
        last_shell(L, p):
          attrs: [definition, long_name]
        last_shell_error(L, p):
          attrs: [long_name]
        survival(L, p, depth):
          attrs: [definition, long_name]
        survival_error(L, p, depth):
          attrs: [long_name]
        shell_size(L, p, depth):
          attrs: [definition, long_name]
        shell_size_error(L, p, depth):
          attrs: [long_name]
        shell_squares(L, p, depth):
          attrs: [definition, long_name]
        shell_squares_error(L, p, depth):
          attrs: [long_name]
        shell_fourths(L, p, depth):
          attrs: [definition, long_name]
        shell_fourths_error(L, p, depth):
          attrs: [long_name]
        excess_squares(L, p, depth):
          attrs: [definition, long_name]
        excess_squares_error(L, p, depth):
          attrs: [long_name]
        excess_fourths(L, p, depth):
          attrs: [definition, long_name]
        excess_fourths_error(L, p, depth):
          attrs: [long_name]
        cluster_sizes(L, p, size):
          attrs: [definition, long_name]
        cluster_sizes_error(L, p, size):
          attrs: [long_name]
        cut_sizes(L, p, size):
          attrs: [definition, long_name]
        cut_sizes_error(L, p, size):
          attrs: [long_name]
        shell_radius(L, p, depth):
          attrs: [definition, long_name]
        shell_radius_error(L, p, depth):
          attrs: [long_name]
        outer_radius(L, p, depth):
          attrs: [definition, long_name]
        outer_radius_error(L, p, depth):
          attrs: [long_name]
        outward_luck(L, p, depth):
          attrs: [definition, long_name]
        outward_luck_error(L, p, depth):
          attrs: [long_name]
        n_s(L, p, size):
          attrs: [definition, long_name]
        n_s_error(L, p, size):
          attrs: [long_name]
        shell_ratio(L, p):
          attrs: [definition, long_name]
        shell_ratio_error(L, p):
          attrs: [long_name]
      coords:
        L(L):
          attrs: []
        p(p):
          attrs: []
        requested(L, p):
          attrs: [long_name]
        sites(L, p):
          attrs: [long_name]
        depth(depth):
          attrs: [edges]
        depth_width(depth):
          attrs: []
        size(size):
          attrs: [edges]
        size_width(size):
          attrs: []
  bridges:
    open_store:
      attrs: [config, derived, description, mcsuite_format, stream_version, versions]
      data:
        realisations(L, p, batch):
          attrs: [long_name]
        largest_bridge_free(L, p, batch):
          attrs: [definition, long_name]
        bridge_density(L, p, batch):
          attrs: [definition, long_name]
        non_bridge_density(L, p, batch):
          attrs: [definition, long_name]
        wrap_x(L, p, batch):
          attrs: [definition, long_name]
        wrap_any(L, p, batch):
          attrs: [definition, long_name]
        wrap_all(L, p, batch):
          attrs: [definition, long_name]
        wrap_cross(L, p, batch):
          attrs: [definition, long_name]
        fisher_information(L, p, batch):
          attrs: [definition, long_name, pooled]
        weight_derivatives(L, p, batch, derivative_order):
          attrs: [definition, long_name, pooled]
        wrap_x_derivatives(L, p, batch, derivative_order):
          attrs: [definition, long_name, pooled]
        wrap_any_derivatives(L, p, batch, derivative_order):
          attrs: [definition, long_name, pooled]
        wrap_all_derivatives(L, p, batch, derivative_order):
          attrs: [definition, long_name, pooled]
        wrap_cross_derivatives(L, p, batch, derivative_order):
          attrs: [definition, long_name, pooled]
      coords:
        L(L):
          attrs: []
        p(p):
          attrs: []
        derivative_order(derivative_order):
          attrs: [edges]
        derivative_order_width(derivative_order):
          attrs: []
        first_realisation(L, p, batch):
          attrs: [long_name]
        checksum(L, p, batch):
          attrs: [long_name]
        requested(L, p):
          attrs: [long_name]
        sites(L, p):
          attrs: [long_name]
    estimate:
      attrs: [config, derived, description, mcsuite_format, stream_version, versions]
      data:
        realisations(L, p):
          attrs: [long_name]
        largest_bridge_free(L, p):
          attrs: [definition, long_name]
        largest_bridge_free_error(L, p):
          attrs: [long_name]
        bridge_density(L, p):
          attrs: [definition, long_name]
        bridge_density_error(L, p):
          attrs: [long_name]
        non_bridge_density(L, p):
          attrs: [definition, long_name]
        non_bridge_density_error(L, p):
          attrs: [long_name]
        wrap_x(L, p):
          attrs: [definition, long_name]
        wrap_x_error(L, p):
          attrs: [long_name]
        wrap_any(L, p):
          attrs: [definition, long_name]
        wrap_any_error(L, p):
          attrs: [long_name]
        wrap_all(L, p):
          attrs: [definition, long_name]
        wrap_all_error(L, p):
          attrs: [long_name]
        wrap_cross(L, p):
          attrs: [definition, long_name]
        wrap_cross_error(L, p):
          attrs: [long_name]
        critical_polynomial(L, p):
          attrs: [definition, long_name]
        critical_polynomial_error(L, p):
          attrs: [long_name]
      coords:
        L(L):
          attrs: []
        p(p):
          attrs: []
        requested(L, p):
          attrs: [long_name]
        sites(L, p):
          attrs: [long_name]
  cubic_wrapping:
    open_store:
      attrs: [config, derived, description, mcsuite_format, stream_version, versions]
      data:
        realisations(L, p, batch):
          attrs: [long_name]
        wrap_x(L, p, batch):
          attrs: [definition, long_name]
        wrap_any(L, p, batch):
          attrs: [definition, long_name]
        wrap_all(L, p, batch):
          attrs: [definition, long_name]
        fisher_information(L, p, batch):
          attrs: [definition, long_name, pooled]
        weight_derivatives(L, p, batch, derivative_order):
          attrs: [definition, long_name, pooled]
        wrap_x_derivatives(L, p, batch, derivative_order):
          attrs: [definition, long_name, pooled]
        wrap_any_derivatives(L, p, batch, derivative_order):
          attrs: [definition, long_name, pooled]
        wrap_all_derivatives(L, p, batch, derivative_order):
          attrs: [definition, long_name, pooled]
      coords:
        L(L):
          attrs: []
        p(p):
          attrs: []
        derivative_order(derivative_order):
          attrs: [edges]
        derivative_order_width(derivative_order):
          attrs: []
        first_realisation(L, p, batch):
          attrs: [long_name]
        checksum(L, p, batch):
          attrs: [long_name]
        requested(L, p):
          attrs: [long_name]
        sites(L, p):
          attrs: [long_name]
    estimate:
      attrs: [config, derived, description, mcsuite_format, stream_version, versions]
      data:
        realisations(L, p):
          attrs: [long_name]
        wrap_x(L, p):
          attrs: [definition, long_name]
        wrap_x_error(L, p):
          attrs: [long_name]
        wrap_any(L, p):
          attrs: [definition, long_name]
        wrap_any_error(L, p):
          attrs: [long_name]
        wrap_all(L, p):
          attrs: [definition, long_name]
        wrap_all_error(L, p):
          attrs: [long_name]
        wrap_midway(L, p):
          attrs: [definition, long_name]
        wrap_midway_error(L, p):
          attrs: [long_name]
      coords:
        L(L):
          attrs: []
        p(p):
          attrs: []
        requested(L, p):
          attrs: [long_name]
        sites(L, p):
          attrs: [long_name]
  rods:
    open_store:
      attrs: [config, derived, description, mcsuite_format, stream_version, versions]
      data:
        realisations(L, eta, batch):
          attrs: [long_name]
        cluster_density(L, eta, batch):
          attrs: [definition, long_name]
        largest(L, eta, batch):
          attrs: [definition, long_name]
        second_moment(L, eta, batch):
          attrs: [definition, long_name]
        mean_cluster_size(L, eta, batch):
          attrs: [definition, long_name]
        spanning(L, eta, batch):
          attrs: [definition, long_name]
        cluster_sizes(L, eta, batch, size):
          attrs: [definition, long_name]
        spanning_mass(L, eta, batch):
          attrs: [definition, long_name]
        mean_degree(L, eta, batch):
          attrs: [definition, long_name]
        fisher_information(L, eta, batch):
          attrs: [definition, long_name, pooled]
        weight_derivatives(L, eta, batch, derivative_order):
          attrs: [definition, long_name, pooled]
        spanning_derivatives(L, eta, batch, derivative_order):
          attrs: [definition, long_name, pooled]
      coords:
        L(L):
          attrs: []
        eta(eta):
          attrs: []
        size(size):
          attrs: [edges]
        size_width(size):
          attrs: []
        derivative_order(derivative_order):
          attrs: [edges]
        derivative_order_width(derivative_order):
          attrs: []
        first_realisation(L, eta, batch):
          attrs: [long_name]
        checksum(L, eta, batch):
          attrs: [long_name]
        requested(L, eta):
          attrs: [long_name]
        sites(L, eta):
          attrs: [long_name]
    estimate:
      attrs: [config, derived, description, mcsuite_format, stream_version, versions]
      data:
        realisations(L, eta):
          attrs: [long_name]
        cluster_density(L, eta):
          attrs: [definition, long_name]
        cluster_density_error(L, eta):
          attrs: [long_name]
        largest(L, eta):
          attrs: [definition, long_name]
        largest_error(L, eta):
          attrs: [long_name]
        second_moment(L, eta):
          attrs: [definition, long_name]
        second_moment_error(L, eta):
          attrs: [long_name]
        mean_cluster_size(L, eta):
          attrs: [definition, long_name]
        mean_cluster_size_error(L, eta):
          attrs: [long_name]
        spanning(L, eta):
          attrs: [definition, long_name]
        spanning_error(L, eta):
          attrs: [long_name]
        cluster_sizes(L, eta, size):
          attrs: [definition, long_name]
        cluster_sizes_error(L, eta, size):
          attrs: [long_name]
        spanning_mass(L, eta):
          attrs: [definition, long_name]
        spanning_mass_error(L, eta):
          attrs: [long_name]
        mean_degree(L, eta):
          attrs: [definition, long_name]
        mean_degree_error(L, eta):
          attrs: [long_name]
        strength(L, eta):
          attrs: [definition, long_name]
        strength_error(L, eta):
          attrs: [long_name]
        n_s(L, eta, size):
          attrs: [definition, long_name]
        n_s_error(L, eta, size):
          attrs: [long_name]
      coords:
        L(L):
          attrs: []
        eta(eta):
          attrs: []
        requested(L, eta):
          attrs: [long_name]
        sites(L, eta):
          attrs: [long_name]
        size(size):
          attrs: [edges]
        size_width(size):
          attrs: []
  site_bond:
    open_store:
      attrs: [config, derived, description, mcsuite_format, stream_version, versions]
      data:
        realisations(L, p, batch):
          attrs: [long_name]
        cluster_density(L, p, batch):
          attrs: [definition, long_name]
        largest(L, p, batch):
          attrs: [definition, long_name]
        second_moment(L, p, batch):
          attrs: [definition, long_name]
        mean_cluster_size(L, p, batch):
          attrs: [definition, long_name]
        spanning(L, p, batch):
          attrs: [definition, long_name]
        cluster_sizes(L, p, batch, size):
          attrs: [definition, long_name]
        spanning_mass(L, p, batch):
          attrs: [definition, long_name]
        fisher_information(L, p, batch):
          attrs: [definition, long_name, pooled]
        weight_derivatives(L, p, batch, derivative_order):
          attrs: [definition, long_name, pooled]
        cluster_density_derivatives(L, p, batch, derivative_order):
          attrs: [definition, long_name, pooled]
        largest_derivatives(L, p, batch, derivative_order):
          attrs: [definition, long_name, pooled]
        second_moment_derivatives(L, p, batch, derivative_order):
          attrs: [definition, long_name, pooled]
        mean_cluster_size_derivatives(L, p, batch, derivative_order):
          attrs: [definition, long_name, pooled]
        spanning_derivatives(L, p, batch, derivative_order):
          attrs: [definition, long_name, pooled]
      coords:
        L(L):
          attrs: []
        p(p):
          attrs: []
        size(size):
          attrs: [edges]
        size_width(size):
          attrs: []
        derivative_order(derivative_order):
          attrs: [edges]
        derivative_order_width(derivative_order):
          attrs: []
        first_realisation(L, p, batch):
          attrs: [long_name]
        checksum(L, p, batch):
          attrs: [long_name]
        requested(L, p):
          attrs: [long_name]
        sites(L, p):
          attrs: [long_name]
    estimate:
      attrs: [config, derived, description, mcsuite_format, stream_version, versions]
      data:
        realisations(L, p):
          attrs: [long_name]
        cluster_density(L, p):
          attrs: [definition, long_name]
        cluster_density_error(L, p):
          attrs: [long_name]
        largest(L, p):
          attrs: [definition, long_name]
        largest_error(L, p):
          attrs: [long_name]
        second_moment(L, p):
          attrs: [definition, long_name]
        second_moment_error(L, p):
          attrs: [long_name]
        mean_cluster_size(L, p):
          attrs: [definition, long_name]
        mean_cluster_size_error(L, p):
          attrs: [long_name]
        spanning(L, p):
          attrs: [definition, long_name]
        spanning_error(L, p):
          attrs: [long_name]
        cluster_sizes(L, p, size):
          attrs: [definition, long_name]
        cluster_sizes_error(L, p, size):
          attrs: [long_name]
        spanning_mass(L, p):
          attrs: [definition, long_name]
        spanning_mass_error(L, p):
          attrs: [long_name]
        strength(L, p):
          attrs: [definition, long_name]
        strength_error(L, p):
          attrs: [long_name]
        n_s(L, p, size):
          attrs: [definition, long_name]
        n_s_error(L, p, size):
          attrs: [long_name]
      coords:
        L(L):
          attrs: []
        p(p):
          attrs: []
        requested(L, p):
          attrs: [long_name]
        sites(L, p):
          attrs: [long_name]
        size(size):
          attrs: [edges]
        size_width(size):
          attrs: []
  correlated:
    open_store:
      attrs: [config, derived, description, mcsuite_format, stream_version, versions]
      data:
        realisations(L, p, batch):
          attrs: [long_name]
        cluster_density(L, p, batch):
          attrs: [definition, long_name]
        largest(L, p, batch):
          attrs: [definition, long_name]
        second_moment(L, p, batch):
          attrs: [definition, long_name]
        mean_cluster_size(L, p, batch):
          attrs: [definition, long_name]
        spanning(L, p, batch):
          attrs: [definition, long_name]
        cluster_sizes(L, p, batch, size):
          attrs: [definition, long_name]
        spanning_mass(L, p, batch):
          attrs: [definition, long_name]
      coords:
        L(L):
          attrs: []
        p(p):
          attrs: []
        size(size):
          attrs: [edges]
        size_width(size):
          attrs: []
        first_realisation(L, p, batch):
          attrs: [long_name]
        checksum(L, p, batch):
          attrs: [long_name]
        requested(L, p):
          attrs: [long_name]
        sites(L, p):
          attrs: [long_name]
    estimate:
      attrs: [config, derived, description, mcsuite_format, stream_version, versions]
      data:
        realisations(L, p):
          attrs: [long_name]
        cluster_density(L, p):
          attrs: [definition, long_name]
        cluster_density_error(L, p):
          attrs: [long_name]
        largest(L, p):
          attrs: [definition, long_name]
        largest_error(L, p):
          attrs: [long_name]
        second_moment(L, p):
          attrs: [definition, long_name]
        second_moment_error(L, p):
          attrs: [long_name]
        mean_cluster_size(L, p):
          attrs: [definition, long_name]
        mean_cluster_size_error(L, p):
          attrs: [long_name]
        spanning(L, p):
          attrs: [definition, long_name]
        spanning_error(L, p):
          attrs: [long_name]
        cluster_sizes(L, p, size):
          attrs: [definition, long_name]
        cluster_sizes_error(L, p, size):
          attrs: [long_name]
        spanning_mass(L, p):
          attrs: [definition, long_name]
        spanning_mass_error(L, p):
          attrs: [long_name]
        strength(L, p):
          attrs: [definition, long_name]
        strength_error(L, p):
          attrs: [long_name]
        n_s(L, p, size):
          attrs: [definition, long_name]
        n_s_error(L, p, size):
          attrs: [long_name]
      coords:
        L(L):
          attrs: []
        p(p):
          attrs: []
        requested(L, p):
          attrs: [long_name]
        sites(L, p):
          attrs: [long_name]
        size(size):
          attrs: [edges]
        size_width(size):
          attrs: []
  invasion:
    open_store:
      attrs: [config, derived, description, mcsuite_format, stream_version, versions]
      data:
        realisations(L, batch):
          attrs: [long_name]
        spanning(L, batch):
          attrs: [definition, long_name]
        invaded(L, batch):
          attrs: [definition, long_name]
        breakthrough_threshold(L, batch):
          attrs: [definition, given, long_name]
        central_mass(L, batch):
          attrs: [definition, long_name]
        accepted(L, batch, threshold):
          attrs: [definition, long_name]
      coords:
        L(L):
          attrs: []
        threshold(threshold):
          attrs: [edges]
        threshold_width(threshold):
          attrs: []
        first_realisation(L, batch):
          attrs: [long_name]
        checksum(L, batch):
          attrs: [long_name]
        requested(L):
          attrs: [long_name]
        sites(L):
          attrs: [long_name]
    estimate:
      attrs: [config, derived, description, mcsuite_format, stream_version, versions]
      data:
        realisations(L):
          attrs: [long_name]
        spanning(L):
          attrs: [definition, long_name]
        spanning_error(L):
          attrs: [long_name]
        invaded(L):
          attrs: [definition, long_name]
        invaded_error(L):
          attrs: [long_name]
        breakthrough_threshold(L):
          attrs: [definition, given, long_name]
        breakthrough_threshold_error(L):
          attrs: [long_name]
        central_mass(L):
          attrs: [definition, long_name]
        central_mass_error(L):
          attrs: [long_name]
        accepted(L, threshold):
          attrs: [definition, long_name]
        accepted_error(L, threshold):
          attrs: [long_name]
        saturation(L):
          attrs: [definition, long_name]
        saturation_error(L):
          attrs: [long_name]
      coords:
        L(L):
          attrs: []
        requested(L):
          attrs: [long_name]
        sites(L):
          attrs: [long_name]
        threshold(threshold):
          attrs: [edges]
        threshold_width(threshold):
          attrs: []
  sticks:
    open_store:
      attrs: [config, derived, description, mcsuite_format, stream_version, versions]
      data:
        realisations(L, eta, batch):
          attrs: [long_name]
        cluster_density(L, eta, batch):
          attrs: [definition, long_name]
        largest(L, eta, batch):
          attrs: [definition, long_name]
        second_moment(L, eta, batch):
          attrs: [definition, long_name]
        mean_cluster_size(L, eta, batch):
          attrs: [definition, long_name]
        spanning(L, eta, batch):
          attrs: [definition, long_name]
        cluster_sizes(L, eta, batch, size):
          attrs: [definition, long_name]
        spanning_mass(L, eta, batch):
          attrs: [definition, long_name]
        mean_degree(L, eta, batch):
          attrs: [definition, long_name]
        fisher_information(L, eta, batch):
          attrs: [definition, long_name, pooled]
        weight_derivatives(L, eta, batch, derivative_order):
          attrs: [definition, long_name, pooled]
        spanning_derivatives(L, eta, batch, derivative_order):
          attrs: [definition, long_name, pooled]
      coords:
        L(L):
          attrs: []
        eta(eta):
          attrs: []
        size(size):
          attrs: [edges]
        size_width(size):
          attrs: []
        derivative_order(derivative_order):
          attrs: [edges]
        derivative_order_width(derivative_order):
          attrs: []
        first_realisation(L, eta, batch):
          attrs: [long_name]
        checksum(L, eta, batch):
          attrs: [long_name]
        requested(L, eta):
          attrs: [long_name]
        sites(L, eta):
          attrs: [long_name]
    estimate:
      attrs: [config, derived, description, mcsuite_format, stream_version, versions]
      data:
        realisations(L, eta):
          attrs: [long_name]
        cluster_density(L, eta):
          attrs: [definition, long_name]
        cluster_density_error(L, eta):
          attrs: [long_name]
        largest(L, eta):
          attrs: [definition, long_name]
        largest_error(L, eta):
          attrs: [long_name]
        second_moment(L, eta):
          attrs: [definition, long_name]
        second_moment_error(L, eta):
          attrs: [long_name]
        mean_cluster_size(L, eta):
          attrs: [definition, long_name]
        mean_cluster_size_error(L, eta):
          attrs: [long_name]
        spanning(L, eta):
          attrs: [definition, long_name]
        spanning_error(L, eta):
          attrs: [long_name]
        cluster_sizes(L, eta, size):
          attrs: [definition, long_name]
        cluster_sizes_error(L, eta, size):
          attrs: [long_name]
        spanning_mass(L, eta):
          attrs: [definition, long_name]
        spanning_mass_error(L, eta):
          attrs: [long_name]
        mean_degree(L, eta):
          attrs: [definition, long_name]
        mean_degree_error(L, eta):
          attrs: [long_name]
        strength(L, eta):
          attrs: [definition, long_name]
        strength_error(L, eta):
          attrs: [long_name]
        n_s(L, eta, size):
          attrs: [definition, long_name]
        n_s_error(L, eta, size):
          attrs: [long_name]
      coords:
        L(L):
          attrs: []
        eta(eta):
          attrs: []
        requested(L, eta):
          attrs: [long_name]
        sites(L, eta):
          attrs: [long_name]
        size(size):
          attrs: [edges]
        size_width(size):
          attrs: []
  random_graph:
    open_store:
      attrs: [config, derived, description, mcsuite_format, stream_version, versions]
      data:
        realisations(L, p, batch):
          attrs: [long_name]
        cluster_density(L, p, batch):
          attrs: [definition, long_name]
        largest(L, p, batch):
          attrs: [definition, long_name]
        second_moment(L, p, batch):
          attrs: [definition, long_name]
        mean_cluster_size(L, p, batch):
          attrs: [definition, long_name]
        cluster_sizes(L, p, batch, size):
          attrs: [definition, long_name]
        fisher_information(L, p, batch):
          attrs: [definition, long_name, pooled]
        weight_derivatives(L, p, batch, derivative_order):
          attrs: [definition, long_name, pooled]
        cluster_density_derivatives(L, p, batch, derivative_order):
          attrs: [definition, long_name, pooled]
        largest_derivatives(L, p, batch, derivative_order):
          attrs: [definition, long_name, pooled]
        second_moment_derivatives(L, p, batch, derivative_order):
          attrs: [definition, long_name, pooled]
        mean_cluster_size_derivatives(L, p, batch, derivative_order):
          attrs: [definition, long_name, pooled]
      coords:
        L(L):
          attrs: []
        p(p):
          attrs: []
        size(size):
          attrs: [edges]
        size_width(size):
          attrs: []
        derivative_order(derivative_order):
          attrs: [edges]
        derivative_order_width(derivative_order):
          attrs: []
        first_realisation(L, p, batch):
          attrs: [long_name]
        checksum(L, p, batch):
          attrs: [long_name]
        requested(L, p):
          attrs: [long_name]
        sites(L, p):
          attrs: [long_name]
    estimate:
      attrs: [config, derived, description, mcsuite_format, stream_version, versions]
      data:
        realisations(L, p):
          attrs: [long_name]
        cluster_density(L, p):
          attrs: [definition, long_name]
        cluster_density_error(L, p):
          attrs: [long_name]
        largest(L, p):
          attrs: [definition, long_name]
        largest_error(L, p):
          attrs: [long_name]
        second_moment(L, p):
          attrs: [definition, long_name]
        second_moment_error(L, p):
          attrs: [long_name]
        mean_cluster_size(L, p):
          attrs: [definition, long_name]
        mean_cluster_size_error(L, p):
          attrs: [long_name]
        cluster_sizes(L, p, size):
          attrs: [definition, long_name]
        cluster_sizes_error(L, p, size):
          attrs: [long_name]
        strength(L, p):
          attrs: [definition, long_name]
        strength_error(L, p):
          attrs: [long_name]
        n_s(L, p, size):
          attrs: [definition, long_name]
        n_s_error(L, p, size):
          attrs: [long_name]
        dominance(L, p):
          attrs: [definition, long_name]
        dominance_error(L, p):
          attrs: [long_name]
      coords:
        L(L):
          attrs: []
        p(p):
          attrs: []
        requested(L, p):
          attrs: [long_name]
        sites(L, p):
          attrs: [long_name]
        size(size):
          attrs: [edges]
        size_width(size):
          attrs: []
  random_cluster:
    open_store:
      attrs: [config, derived, description, mcsuite_format, stream_version, versions]
      data:
        realisations(L, p, batch):
          attrs: [long_name]
        bond_density(L, p, batch):
          attrs: [definition, long_name]
        bond_density_blocks(L, p, block):
          attrs: [definition, long_name]
        cluster_density(L, p, batch):
          attrs: [definition, long_name]
        cluster_density_blocks(L, p, block):
          attrs: [definition, long_name]
        largest(L, p, batch):
          attrs: [definition, long_name]
        largest_blocks(L, p, block):
          attrs: [definition, long_name]
        second_moment(L, p, batch):
          attrs: [definition, long_name]
        second_moment_blocks(L, p, block):
          attrs: [definition, long_name]
        mean_cluster_size(L, p, batch):
          attrs: [definition, long_name]
        mean_cluster_size_blocks(L, p, block):
          attrs: [definition, long_name]
        wrap_x(L, p, batch):
          attrs: [definition, long_name]
        wrap_x_blocks(L, p, block):
          attrs: [definition, long_name]
        wrap_any(L, p, batch):
          attrs: [definition, long_name]
        wrap_any_blocks(L, p, block):
          attrs: [definition, long_name]
        wrap_all(L, p, batch):
          attrs: [definition, long_name]
        wrap_all_blocks(L, p, block):
          attrs: [definition, long_name]
        wrap_cross(L, p, batch):
          attrs: [definition, long_name]
        wrap_cross_blocks(L, p, block):
          attrs: [definition, long_name]
        cluster_sizes(L, p, batch, size):
          attrs: [definition, long_name]
        cluster_sizes_blocks(L, p, block, size):
          attrs: [definition, long_name]
        fisher_information(L, p, batch):
          attrs: [definition, long_name, pooled]
        fisher_information_blocks(L, p, block):
          attrs: [definition, long_name, pooled]
        weight_derivatives(L, p, batch, derivative_order):
          attrs: [definition, long_name, pooled]
        weight_derivatives_blocks(L, p, block, derivative_order):
          attrs: [definition, long_name, pooled]
        bond_density_derivatives(L, p, batch, derivative_order):
          attrs: [definition, long_name, pooled]
        bond_density_derivatives_blocks(L, p, block, derivative_order):
          attrs: [definition, long_name, pooled]
        cluster_density_derivatives(L, p, batch, derivative_order):
          attrs: [definition, long_name, pooled]
        cluster_density_derivatives_blocks(L, p, block, derivative_order):
          attrs: [definition, long_name, pooled]
        largest_derivatives(L, p, batch, derivative_order):
          attrs: [definition, long_name, pooled]
        largest_derivatives_blocks(L, p, block, derivative_order):
          attrs: [definition, long_name, pooled]
        second_moment_derivatives(L, p, batch, derivative_order):
          attrs: [definition, long_name, pooled]
        second_moment_derivatives_blocks(L, p, block, derivative_order):
          attrs: [definition, long_name, pooled]
        mean_cluster_size_derivatives(L, p, batch, derivative_order):
          attrs: [definition, long_name, pooled]
        mean_cluster_size_derivatives_blocks(L, p, block, derivative_order):
          attrs: [definition, long_name, pooled]
        wrap_x_derivatives(L, p, batch, derivative_order):
          attrs: [definition, long_name, pooled]
        wrap_x_derivatives_blocks(L, p, block, derivative_order):
          attrs: [definition, long_name, pooled]
        wrap_any_derivatives(L, p, batch, derivative_order):
          attrs: [definition, long_name, pooled]
        wrap_any_derivatives_blocks(L, p, block, derivative_order):
          attrs: [definition, long_name, pooled]
        wrap_all_derivatives(L, p, batch, derivative_order):
          attrs: [definition, long_name, pooled]
        wrap_all_derivatives_blocks(L, p, block, derivative_order):
          attrs: [definition, long_name, pooled]
        wrap_cross_derivatives(L, p, batch, derivative_order):
          attrs: [definition, long_name, pooled]
        wrap_cross_derivatives_blocks(L, p, block, derivative_order):
          attrs: [definition, long_name, pooled]
        warmup_sweeps(L, p, batch):
          attrs: [definition, long_name]
        warmup_sweeps_blocks(L, p, block):
          attrs: [definition, long_name]
        span_count(L, p, batch, scale):
          attrs: [definition, long_name, pooled]
        span_count_blocks(L, p, block, scale):
          attrs: [definition, long_name, pooled]
        span_mean_bond_density(L, p, batch, scale):
          attrs: [definition, long_name, pooled]
        span_mean_bond_density_blocks(L, p, block, scale):
          attrs: [definition, long_name, pooled]
        span_squares_bond_density(L, p, batch, scale):
          attrs: [definition, long_name, pooled]
        span_squares_bond_density_blocks(L, p, block, scale):
          attrs: [definition, long_name, pooled]
        span_first_bond_density(L, p, batch, scale):
          attrs: [definition, long_name, pooled]
        span_first_bond_density_blocks(L, p, block, scale):
          attrs: [definition, long_name, pooled]
        span_mean_cluster_density(L, p, batch, scale):
          attrs: [definition, long_name, pooled]
        span_mean_cluster_density_blocks(L, p, block, scale):
          attrs: [definition, long_name, pooled]
        span_squares_cluster_density(L, p, batch, scale):
          attrs: [definition, long_name, pooled]
        span_squares_cluster_density_blocks(L, p, block, scale):
          attrs: [definition, long_name, pooled]
        span_first_cluster_density(L, p, batch, scale):
          attrs: [definition, long_name, pooled]
        span_first_cluster_density_blocks(L, p, block, scale):
          attrs: [definition, long_name, pooled]
        span_mean_largest(L, p, batch, scale):
          attrs: [definition, long_name, pooled]
        span_mean_largest_blocks(L, p, block, scale):
          attrs: [definition, long_name, pooled]
        span_squares_largest(L, p, batch, scale):
          attrs: [definition, long_name, pooled]
        span_squares_largest_blocks(L, p, block, scale):
          attrs: [definition, long_name, pooled]
        span_first_largest(L, p, batch, scale):
          attrs: [definition, long_name, pooled]
        span_first_largest_blocks(L, p, block, scale):
          attrs: [definition, long_name, pooled]
        span_mean_second_moment(L, p, batch, scale):
          attrs: [definition, long_name, pooled]
        span_mean_second_moment_blocks(L, p, block, scale):
          attrs: [definition, long_name, pooled]
        span_squares_second_moment(L, p, batch, scale):
          attrs: [definition, long_name, pooled]
        span_squares_second_moment_blocks(L, p, block, scale):
          attrs: [definition, long_name, pooled]
        span_first_second_moment(L, p, batch, scale):
          attrs: [definition, long_name, pooled]
        span_first_second_moment_blocks(L, p, block, scale):
          attrs: [definition, long_name, pooled]
        span_mean_mean_cluster_size(L, p, batch, scale):
          attrs: [definition, long_name, pooled]
        span_mean_mean_cluster_size_blocks(L, p, block, scale):
          attrs: [definition, long_name, pooled]
        span_squares_mean_cluster_size(L, p, batch, scale):
          attrs: [definition, long_name, pooled]
        span_squares_mean_cluster_size_blocks(L, p, block, scale):
          attrs: [definition, long_name, pooled]
        span_first_mean_cluster_size(L, p, batch, scale):
          attrs: [definition, long_name, pooled]
        span_first_mean_cluster_size_blocks(L, p, block, scale):
          attrs: [definition, long_name, pooled]
        span_mean_wrap_x(L, p, batch, scale):
          attrs: [definition, long_name, pooled]
        span_mean_wrap_x_blocks(L, p, block, scale):
          attrs: [definition, long_name, pooled]
        span_squares_wrap_x(L, p, batch, scale):
          attrs: [definition, long_name, pooled]
        span_squares_wrap_x_blocks(L, p, block, scale):
          attrs: [definition, long_name, pooled]
        span_first_wrap_x(L, p, batch, scale):
          attrs: [definition, long_name, pooled]
        span_first_wrap_x_blocks(L, p, block, scale):
          attrs: [definition, long_name, pooled]
        span_mean_wrap_any(L, p, batch, scale):
          attrs: [definition, long_name, pooled]
        span_mean_wrap_any_blocks(L, p, block, scale):
          attrs: [definition, long_name, pooled]
        span_squares_wrap_any(L, p, batch, scale):
          attrs: [definition, long_name, pooled]
        span_squares_wrap_any_blocks(L, p, block, scale):
          attrs: [definition, long_name, pooled]
        span_first_wrap_any(L, p, batch, scale):
          attrs: [definition, long_name, pooled]
        span_first_wrap_any_blocks(L, p, block, scale):
          attrs: [definition, long_name, pooled]
        span_mean_wrap_all(L, p, batch, scale):
          attrs: [definition, long_name, pooled]
        span_mean_wrap_all_blocks(L, p, block, scale):
          attrs: [definition, long_name, pooled]
        span_squares_wrap_all(L, p, batch, scale):
          attrs: [definition, long_name, pooled]
        span_squares_wrap_all_blocks(L, p, block, scale):
          attrs: [definition, long_name, pooled]
        span_first_wrap_all(L, p, batch, scale):
          attrs: [definition, long_name, pooled]
        span_first_wrap_all_blocks(L, p, block, scale):
          attrs: [definition, long_name, pooled]
        span_mean_wrap_cross(L, p, batch, scale):
          attrs: [definition, long_name, pooled]
        span_mean_wrap_cross_blocks(L, p, block, scale):
          attrs: [definition, long_name, pooled]
        span_squares_wrap_cross(L, p, batch, scale):
          attrs: [definition, long_name, pooled]
        span_squares_wrap_cross_blocks(L, p, block, scale):
          attrs: [definition, long_name, pooled]
        span_first_wrap_cross(L, p, batch, scale):
          attrs: [definition, long_name, pooled]
        span_first_wrap_cross_blocks(L, p, block, scale):
          attrs: [definition, long_name, pooled]
      coords:
        L(L):
          attrs: []
        p(p):
          attrs: []
        size(size):
          attrs: [edges]
        size_width(size):
          attrs: []
        derivative_order(derivative_order):
          attrs: [edges]
        derivative_order_width(derivative_order):
          attrs: []
        scale(scale):
          attrs: [edges]
        scale_width(scale):
          attrs: []
        first_realisation(L, p, batch):
          attrs: [long_name]
        checksum(L, p, batch):
          attrs: [long_name]
        requested(L, p):
          attrs: [long_name]
        sites(L, p):
          attrs: [long_name]
        sweeps(L, p, batch):
          attrs: [long_name]
        requested_sweeps(L, p):
          attrs: [long_name]
        block_sweeps(L, p, block):
          attrs: [long_name]
    estimate:
      attrs: [config, derived, description, mcsuite_format, stream_version, versions]
      data:
        realisations(L, p):
          attrs: [long_name]
        bond_density(L, p):
          attrs: [definition, long_name]
        bond_density_error(L, p):
          attrs: [long_name]
        cluster_density(L, p):
          attrs: [definition, long_name]
        cluster_density_error(L, p):
          attrs: [long_name]
        largest(L, p):
          attrs: [definition, long_name]
        largest_error(L, p):
          attrs: [long_name]
        second_moment(L, p):
          attrs: [definition, long_name]
        second_moment_error(L, p):
          attrs: [long_name]
        mean_cluster_size(L, p):
          attrs: [definition, long_name]
        mean_cluster_size_error(L, p):
          attrs: [long_name]
        wrap_x(L, p):
          attrs: [definition, long_name]
        wrap_x_error(L, p):
          attrs: [long_name]
        wrap_any(L, p):
          attrs: [definition, long_name]
        wrap_any_error(L, p):
          attrs: [long_name]
        wrap_all(L, p):
          attrs: [definition, long_name]
        wrap_all_error(L, p):
          attrs: [long_name]
        wrap_cross(L, p):
          attrs: [definition, long_name]
        wrap_cross_error(L, p):
          attrs: [long_name]
        cluster_sizes(L, p, size):
          attrs: [definition, long_name]
        cluster_sizes_error(L, p, size):
          attrs: [long_name]
        warmup_sweeps(L, p):
          attrs: [definition, long_name]
        warmup_sweeps_error(L, p):
          attrs: [long_name]
        strength(L, p):
          attrs: [definition, long_name]
        strength_error(L, p):
          attrs: [long_name]
        n_s(L, p, size):
          attrs: [definition, long_name]
        n_s_error(L, p, size):
          attrs: [long_name]
        critical_polynomial(L, p):
          attrs: [definition, long_name]
        critical_polynomial_error(L, p):
          attrs: [long_name]
        tau_bond_density(L, p):
          attrs: [definition, long_name]
        tau_bond_density_error(L, p):
          attrs: [long_name]
        tau_cluster_density(L, p):
          attrs: [definition, long_name]
        tau_cluster_density_error(L, p):
          attrs: [long_name]
        tau_largest(L, p):
          attrs: [definition, long_name]
        tau_largest_error(L, p):
          attrs: [long_name]
        tau_second_moment(L, p):
          attrs: [definition, long_name]
        tau_second_moment_error(L, p):
          attrs: [long_name]
        tau_mean_cluster_size(L, p):
          attrs: [definition, long_name]
        tau_mean_cluster_size_error(L, p):
          attrs: [long_name]
        tau_wrap_x(L, p):
          attrs: [definition, long_name]
        tau_wrap_x_error(L, p):
          attrs: [long_name]
        tau_wrap_any(L, p):
          attrs: [definition, long_name]
        tau_wrap_any_error(L, p):
          attrs: [long_name]
        tau_wrap_all(L, p):
          attrs: [definition, long_name]
        tau_wrap_all_error(L, p):
          attrs: [long_name]
        tau_wrap_cross(L, p):
          attrs: [definition, long_name]
        tau_wrap_cross_error(L, p):
          attrs: [long_name]
      coords:
        L(L):
          attrs: []
        p(p):
          attrs: []
        requested(L, p):
          attrs: [long_name]
        sites(L, p):
          attrs: [long_name]
        requested_sweeps(L, p):
          attrs: [long_name]
        size(size):
          attrs: [edges]
        size_width(size):
          attrs: []
  tempered_glass:
    open_store:
      attrs: [config, derived, description, mcsuite_format, stream_version, versions]
      data:
        realisations(L, T, batch):
          attrs: [long_name]
        energy(L, T, batch):
          attrs: [definition, long_name]
        energy_blocks(L, T, block):
          attrs: [definition, long_name]
        energy_2(L, T, batch):
          attrs: [definition, long_name]
        energy_2_blocks(L, T, block):
          attrs: [definition, long_name]
        abs_magnetisation(L, T, batch):
          attrs: [definition, long_name]
        abs_magnetisation_blocks(L, T, block):
          attrs: [definition, long_name]
        magnetisation_2(L, T, batch):
          attrs: [definition, long_name]
        magnetisation_2_blocks(L, T, block):
          attrs: [definition, long_name]
        magnetisation_4(L, T, batch):
          attrs: [definition, long_name]
        magnetisation_4_blocks(L, T, block):
          attrs: [definition, long_name]
        energy_product(L, T, batch):
          attrs: [definition, long_name]
        energy_product_blocks(L, T, block):
          attrs: [definition, long_name]
        abs_magnetisation_product(L, T, batch):
          attrs: [definition, long_name]
        abs_magnetisation_product_blocks(L, T, block):
          attrs: [definition, long_name]
        replica_gap(L, T, batch):
          attrs: [definition, long_name]
        replica_gap_blocks(L, T, block):
          attrs: [definition, long_name]
        warmup_sweeps(L, T, batch):
          attrs: [definition, long_name]
        warmup_sweeps_blocks(L, T, block):
          attrs: [definition, long_name]
        swap_rate(L, T, batch):
          attrs: [definition, long_name]
        swap_rate_blocks(L, T, block):
          attrs: [definition, long_name]
        round_trips(L, T, batch):
          attrs: [definition, long_name]
        round_trips_blocks(L, T, block):
          attrs: [definition, long_name]
        uncrossed_share(L, T, batch):
          attrs: [definition, long_name]
        uncrossed_share_blocks(L, T, block):
          attrs: [definition, long_name]
        span_count(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_count_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_energy(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_energy_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_squares(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_squares_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_first(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_first_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_mean_energy_2(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_mean_energy_2_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_squares_energy_2(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_squares_energy_2_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_first_energy_2(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_first_energy_2_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_mean_abs_magnetisation(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_mean_abs_magnetisation_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_squares_abs_magnetisation(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_squares_abs_magnetisation_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_first_abs_magnetisation(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_first_abs_magnetisation_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_mean_magnetisation_2(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_mean_magnetisation_2_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_squares_magnetisation_2(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_squares_magnetisation_2_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_first_magnetisation_2(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_first_magnetisation_2_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_mean_magnetisation_4(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_mean_magnetisation_4_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_squares_magnetisation_4(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_squares_magnetisation_4_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_first_magnetisation_4(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_first_magnetisation_4_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_mean_energy_product(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_mean_energy_product_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_squares_energy_product(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_squares_energy_product_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_first_energy_product(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_first_energy_product_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_mean_abs_magnetisation_product(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_mean_abs_magnetisation_product_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_squares_abs_magnetisation_product(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_squares_abs_magnetisation_product_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_first_abs_magnetisation_product(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_first_abs_magnetisation_product_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_mean_replica_gap(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_mean_replica_gap_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_squares_replica_gap(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_squares_replica_gap_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_first_replica_gap(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_first_replica_gap_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_chains(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_chains_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_between_energy(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_between_energy_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_between_energy_2(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_between_energy_2_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_between_abs_magnetisation(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_between_abs_magnetisation_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_between_magnetisation_2(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_between_magnetisation_2_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_between_magnetisation_4(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_between_magnetisation_4_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_between_energy_product(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_between_energy_product_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_between_abs_magnetisation_product(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_between_abs_magnetisation_product_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
        span_between_replica_gap(L, T, batch, scale):
          attrs: [definition, long_name, pooled]
        span_between_replica_gap_blocks(L, T, block, scale):
          attrs: [definition, long_name, pooled]
      coords:
        L(L):
          attrs: []
        T(T):
          attrs: []
        scale(scale):
          attrs: [edges]
        scale_width(scale):
          attrs: []
        first_realisation(L, T, batch):
          attrs: [long_name]
        checksum(L, T, batch):
          attrs: [long_name]
        requested(L, T):
          attrs: [long_name]
        sites(L, T):
          attrs: [long_name]
        sweeps(L, T, batch):
          attrs: [long_name]
        requested_sweeps(L, T):
          attrs: [long_name]
        block_sweeps(L, T, block):
          attrs: [long_name]
    estimate:
      attrs: [config, derived, description, mcsuite_format, stream_version, versions]
      data:
        realisations(L, T):
          attrs: [long_name]
        energy(L, T):
          attrs: [definition, long_name]
        energy_error(L, T):
          attrs: [long_name]
        energy_2(L, T):
          attrs: [definition, long_name]
        energy_2_error(L, T):
          attrs: [long_name]
        abs_magnetisation(L, T):
          attrs: [definition, long_name]
        abs_magnetisation_error(L, T):
          attrs: [long_name]
        magnetisation_2(L, T):
          attrs: [definition, long_name]
        magnetisation_2_error(L, T):
          attrs: [long_name]
        magnetisation_4(L, T):
          attrs: [definition, long_name]
        magnetisation_4_error(L, T):
          attrs: [long_name]
        energy_product(L, T):
          attrs: [definition, long_name]
        energy_product_error(L, T):
          attrs: [long_name]
        abs_magnetisation_product(L, T):
          attrs: [definition, long_name]
        abs_magnetisation_product_error(L, T):
          attrs: [long_name]
        replica_gap(L, T):
          attrs: [definition, long_name]
        replica_gap_error(L, T):
          attrs: [long_name]
        warmup_sweeps(L, T):
          attrs: [definition, long_name]
        warmup_sweeps_error(L, T):
          attrs: [long_name]
        swap_rate(L, T):
          attrs: [definition, long_name]
        swap_rate_error(L, T):
          attrs: [long_name]
        round_trips(L, T):
          attrs: [definition, long_name]
        round_trips_error(L, T):
          attrs: [long_name]
        uncrossed_share(L, T):
          attrs: [definition, long_name]
        uncrossed_share_error(L, T):
          attrs: [long_name]
        specific_heat(L, T):
          attrs: [definition, long_name]
        specific_heat_error(L, T):
          attrs: [long_name]
        susceptibility(L, T):
          attrs: [definition, long_name]
        susceptibility_error(L, T):
          attrs: [long_name]
        binder(L, T):
          attrs: [definition, long_name]
        binder_error(L, T):
          attrs: [long_name]
        connected_susceptibility(L, T):
          attrs: [definition, long_name]
        connected_susceptibility_error(L, T):
          attrs: [long_name]
        tau_energy(L, T):
          attrs: [definition, long_name]
        tau_energy_error(L, T):
          attrs: [long_name]
        tau_energy_2(L, T):
          attrs: [definition, long_name]
        tau_energy_2_error(L, T):
          attrs: [long_name]
        tau_abs_magnetisation(L, T):
          attrs: [definition, long_name]
        tau_abs_magnetisation_error(L, T):
          attrs: [long_name]
        tau_magnetisation_2(L, T):
          attrs: [definition, long_name]
        tau_magnetisation_2_error(L, T):
          attrs: [long_name]
        tau_magnetisation_4(L, T):
          attrs: [definition, long_name]
        tau_magnetisation_4_error(L, T):
          attrs: [long_name]
        tau_energy_product(L, T):
          attrs: [definition, long_name]
        tau_energy_product_error(L, T):
          attrs: [long_name]
        tau_abs_magnetisation_product(L, T):
          attrs: [definition, long_name]
        tau_abs_magnetisation_product_error(L, T):
          attrs: [long_name]
        tau_replica_gap(L, T):
          attrs: [definition, long_name]
        tau_replica_gap_error(L, T):
          attrs: [long_name]
      coords:
        L(L):
          attrs: []
        T(T):
          attrs: []
        requested(L, T):
          attrs: [long_name]
        sites(L, T):
          attrs: [long_name]
        requested_sweeps(L, T):
          attrs: [long_name]
  merged_seeds:
    open_store:
      attrs: [config, derived, description, mcsuite_format, stream_version, versions]
      data:
        realisations(L, p, batch):
          attrs: [long_name]
        cluster_density(L, p, batch):
          attrs: [definition, long_name]
        largest(L, p, batch):
          attrs: [definition, long_name]
        second_moment(L, p, batch):
          attrs: [definition, long_name]
        mean_cluster_size(L, p, batch):
          attrs: [definition, long_name]
        spanning(L, p, batch):
          attrs: [definition, long_name]
        cluster_sizes(L, p, batch, size):
          attrs: [definition, long_name]
        spanning_mass(L, p, batch):
          attrs: [definition, long_name]
        fisher_information(L, p, batch):
          attrs: [definition, long_name, pooled]
        weight_derivatives(L, p, batch, derivative_order):
          attrs: [definition, long_name, pooled]
        cluster_density_derivatives(L, p, batch, derivative_order):
          attrs: [definition, long_name, pooled]
        largest_derivatives(L, p, batch, derivative_order):
          attrs: [definition, long_name, pooled]
        second_moment_derivatives(L, p, batch, derivative_order):
          attrs: [definition, long_name, pooled]
        mean_cluster_size_derivatives(L, p, batch, derivative_order):
          attrs: [definition, long_name, pooled]
        spanning_derivatives(L, p, batch, derivative_order):
          attrs: [definition, long_name, pooled]
      coords:
        L(L):
          attrs: []
        p(p):
          attrs: []
        size(size):
          attrs: [edges]
        size_width(size):
          attrs: []
        derivative_order(derivative_order):
          attrs: [edges]
        derivative_order_width(derivative_order):
          attrs: []
        first_realisation(L, p, batch):
          attrs: [long_name]
        checksum(L, p, batch):
          attrs: [long_name]
        requested(L, p):
          attrs: [long_name]
        sites(L, p):
          attrs: [long_name]
    estimate:
      attrs: [config, derived, description, mcsuite_format, stream_version, versions]
      data:
        realisations(L, p):
          attrs: [long_name]
        cluster_density(L, p):
          attrs: [definition, long_name]
        cluster_density_error(L, p):
          attrs: [long_name]
        largest(L, p):
          attrs: [definition, long_name]
        largest_error(L, p):
          attrs: [long_name]
        second_moment(L, p):
          attrs: [definition, long_name]
        second_moment_error(L, p):
          attrs: [long_name]
        mean_cluster_size(L, p):
          attrs: [definition, long_name]
        mean_cluster_size_error(L, p):
          attrs: [long_name]
        spanning(L, p):
          attrs: [definition, long_name]
        spanning_error(L, p):
          attrs: [long_name]
        cluster_sizes(L, p, size):
          attrs: [definition, long_name]
        cluster_sizes_error(L, p, size):
          attrs: [long_name]
        spanning_mass(L, p):
          attrs: [definition, long_name]
        spanning_mass_error(L, p):
          attrs: [long_name]
        strength(L, p):
          attrs: [definition, long_name]
        strength_error(L, p):
          attrs: [long_name]
        n_s(L, p, size):
          attrs: [definition, long_name]
        n_s_error(L, p, size):
          attrs: [long_name]
      coords:
        L(L):
          attrs: []
        p(p):
          attrs: []
        requested(L, p):
          attrs: [long_name]
        sites(L, p):
          attrs: [long_name]
        size(size):
          attrs: [edges]
        size_width(size):
          attrs: []
