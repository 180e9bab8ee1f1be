//! Every number that shapes an answer of the estimator. docs/method.md has the equations.
//!
//! - *Fitted* constants come from `benches/fit_model.py`, which writes them here.
//! - *Chosen* ones were set by hand: by convention, for cost, or from a few trials on the fit's
//!   scenes and the public recordings.
//! - *Derived* ones follow from physics or mathematics.
//!
//! What stands elsewhere are the iteration limits and tolerances of solvers, and guards against
//! rounding. Delays are in units of one over the bandwidth, and angles in radians.

use crate::error::{Error, Result};

macro_rules! model {
    ($($(#[$doc:meta])* $name:ident = $value:expr,)*) => {
        /// The constants that a script may change for a site, to fit them or to leave a part out.
        #[derive(Clone, Debug)]
        pub struct Model {
            $($(#[$doc])* pub $name: f64,)*
        }

        impl Default for Model {
            fn default() -> Self {
                Self { $($name: $value,)* }
            }
        }

        impl Model {
            pub fn list(&self) -> Vec<(&'static str, f64)> {
                vec![$((stringify!($name), self.$name),)*]
            }

            pub fn set(&mut self, name: &str, value: f64) -> Result<()> {
                match name {
                    $(stringify!($name) if value >= 0.0 => self.$name = value,)*
                    _ => return Err(Error::Invalid("no such constant, or a negative value")),
                }
                Ok(())
            }
        }
    };
}

model! {
    // Chosen.

    /// The largest scale of the error of a drive's leg. Legs that err more miss the source. The
    /// simulators do a little better at 0.06, which leaves no room for a rougher real town.
    most_leg_error = 0.094,
    /// Whether the search for the onset favours a plane wave.
    coherent_ray = 1.0,
    /// The rms ripple of a receiver's frequency response.
    ripple = 0.045,
    /// The least share of the power in a ray ahead of the onset.
    early_share = 0.04,
    /// The most paths of one source in one array.
    most_paths = 4.0,
        /// What a further gated path must gain over the residual, per log of the waves tried. A fit
    /// gives 0.8, at which chain errors pass for paths on a real line.
    prominence = 1.0,
    /// The share of the leakage that counts as mismatch, since it could hide one.
    masking = 0.01,
    /// The scale of the prior on a far source's elevation.
    elevation = 0.17,
    /// An array hears several sources if a second path has this much of the first one's strength.
    second_strength = 0.65,
    /// Snapshots are time division unless a mixture leaves this many times less residual.
    mixture_lead = 1.15,
    /// With a plan, the most routes from one place to one array, the arrivals that are sought in a
    /// channel, and the cells across a ray that are scanned for one source. They set the cost.
    most_routes = 16.0,
    most_arrivals = 14.0,
    scanned_width = 6.0,

    // Stage: one. Fitted.

    /// A path's loss per unit of the residual that shares its waveform.
    per_residual = 1.7,
    /// The same for the residual that changes between snapshots.
    per_fading = 1.3,
    /// The same for the scatter that the gate passes.
    per_leakage = 0.17,
    /// The share of those that a larger array does not average away.
    unaveraged = 0.025,
    /// The share of the power in the residual at which chains count as half mismatched.
    mismatch = 0.0093,
    /// The rms factor by which scatter stretches a path's direction cosines.
    stretch = 0.032,
        /// The factor on a path's loss that weighs the other maxima of a lone snapshot's beam.
    image_doubt = 0.61,
    /// The odds that a path is the direct one grow with this power of its own.
    path_preference = 2.6,
    /// The weight of what no path explains, as a rival to the paths.
    unexplained = 0.81,
    /// The share of that which a larger array does not resolve.
    rival_share = 0.3,
    /// Where the gate finds no ray, the factor on the odds of the beam over all delays.
    ungated = 0.42,
    /// The window, in direction cosine, that finds the centre of scattered power.
    spectrum_window = 0.65,
    /// The variance of that centre per unit of the power's own.
    per_spread = 0.29,
    /// The share of scattered power that comes from anywhere.
    stray = 0.14,
    /// The share of blocked arrays in a clear site.
    blocked_if_clear = 0.011,
    /// The same in an obstructed site, which is as likely.
    blocked_if_obstructed = 0.18,
    /// The odds of a site with no direct path at all, where all the power is scattered.
    hidden = 2.4,
    /// The power of the scattered share with which those odds grow.
    diffuse_hidden = 4.0,
    /// The power with which they fall as the first arrival leaves the scatter's centre.
    centrality = 0.69,
    /// The factor on the chance of a missed path, where no other array could reveal it.
    unchecked = 0.24,
    /// The usual rms error of mounting.
    mounting = 0.021,
    /// The odds of that error where the radios look imperfect.
    misaligned = 2.8,
    /// The odds of the next larger error over those of the usual one.
    worse_mounting = 0.7,
    /// The same for each further step.
    still_worse = 0.69,
    /// The core of the answer's loss, over the radius that holds `core_share` of the posterior.
    core = 2.6,
    /// See `core`.
    core_share = 0.24,
    /// The reported variance over the posterior's.
    error_bar = 1.3,
    /// What that gains if the error of mounting is `SHARED_MOUNTING` or more.
    shared_error = 0.85,

    // Stage: several. Fitted.

    /// The share of a mixture's power below which a component counts only in part.
    spill = 0.035,
    /// The largest squared correlation between two paths of a mixture with echoes.
    mixture_likeness = 0.63,
    /// The factor on the residual of such a path.
    mixture_scatter = 0.43,
    /// The residual in each dimension that their fit absorbs unseen.
    mixture_floor = 0.02,
    /// The power of a path's share of the subspace that gives its weight.
    mixture_preference = 4.0,
    /// The least such share of a source that no other array could confirm.
    unchecked_strength = 0.71,
    /// The log-likelihood of a unit of correlation between two arrays' envelopes.
    synchrony = 11.0,
    /// The share of arrays that miss one of several sources.
    blocked_among_several = 0.02,
    /// What a source costs, as a share of what the best one earns.
    source_cost = 0.21,
    /// The same where the count is given.
    counted_cost = 0.055,

    // Stage: angles. Fitted by `benches/angles.py --fit`.

    /// Locators are mostly spaced to suit their errors, whose scale then spans so many metres at their
    /// mean distance from their middle.
    site_error = 0.09,
    /// The odds of a site that is not so, and has about `ANGLE_ERROR`.
    unsuited = 0.079,
    /// The deviation of the scale's logarithm about either.
    angle_spread = 1.2,
    /// Metres from a locator at which the variance of its errors has doubled.
    near = 2.9,
    /// A panel's variance of azimuth at its edge is 1 plus this times that at its broadside.
    edge = 52.0,
    /// The share of reports that have nothing to do with the source.
    stray_angles = 0.02,
    /// The reported variance over the posterior's, from locators alone.
    angle_error_bar = 1.0,
    /// If errors never change, a locator's reports of so many seconds count as one in a track.
    repetition = 0.9,
    /// The reported variance over that of the track's belief, if errors never repeat.
    track_error_bar = 0.6,
    /// The share of the squares of the turns that it has learned which a track takes to be wrong.
    unsettled = 0.12,
    /// The weight of one frame's angles when a track learns the locators' pointing.
    lesson = 0.078,

    // Stage: drives. Fitted by `benches/drives.py --fit`.

    /// Metres of a drive that make one leg.
    leg = 25.0,
    /// The power of a maximum's height that gives its weight within a line.
    height_preference = 4.8,
    /// A leg's bearings within this angle of their mean are one path's.
    leg_window = 0.4,
    /// The power of a path's share of a leg that gives its weight.
    leg_preference = 1.0,
    /// Metres beyond which two legs' errors have nothing in common, and the least correlation of
    /// nearer ones, which residuals do not show.
    shared_reach = 400.0,
    least_shared = 0.03,
    /// Beside a leg's neighbours, the whole drive counts as so many legs: for the scale of its
    /// error, and for the chance that it misses the source.
    scale_pooling = 2.0,
    miss_pooling = 2.0,
    /// A whole hidden street may fit some turn by chance. So in the search over turns, the prior
    /// counts so many times more, and modes compete that lack so much log-likelihood.
    turn_caution = 2.4,
    turn_margin = 20.0,
    /// How often each error is repeated beyond what neighbours show, since the fit absorbs those
    /// that last longest.
    unseen_repeats = 0.7,
    /// The reported variance over the posterior's, for a drive.
    drive_error_bar = 1.8,
    /// A large reflector is as good a point as its source. The log of the odds that one of them is
    /// the source rises by 1 with so much more log-likelihood, or with so many more decibels.
    per_source_odds = 8.0,
    per_source_power = 2.0,

    // Stage: walls. Fitted by `benches/walls.py --fit`.

    /// The factor on Fresnel's amplitude for a wall, and the amplitude that passes through one.
    wall_reflection = 1.0,
    wall_passing = 0.4,
    /// The amplitude that the floor or the ceiling reflects.
    level_reflection = 0.12,
    /// The amplitude of what arrives from outside an array's field of view.
    behind = 0.45,
    /// The power of its length with which a route's amplitude falls.
    spreading = 0.7,
    /// The shares of a channel's power that are expected in the routes and in diffuse scatter.
    route_power = 0.4,
    scatter = 0.04,
    /// Nanoseconds in which that scatter decays, or this share of the channel's own if that is longer.
    scatter_decay = 12.0,
    own_decay = 0.8,
    /// The least share of that power which counts as noise.
    least_noise = 0.002,
    /// The rms ripple, and the power and the nanoseconds of decay of all that follows the direct ray,
    /// in the search for the onset.
    wall_ripple = 0.092,
    onset_scatter = 0.14,
    onset_decay = 25.0,
    /// The share of each arrival's power that needs no route to explain it.
    clutter = 0.07,
    /// The factor on what a route costs for being absent.
    absence = 0.6,
    /// The factor on a lone array's log-likelihood of its routes, and what each further array adds
    /// to its divisor.
    wall_weight = 0.64,
    wall_sharing = 0.45,
    /// The error bar and the rivals take the posterior to this power. Its root grows with the chance
    /// of a wrong plan, times the next.
    wall_temper = 0.6,
    doubt_temper = 0.87,
    /// The reported variance over that posterior's.
    wall_error_bar = 0.62,
    /// Metres rms that errors of the plan add, less where direct rays tell the place, whose precision
    /// counts so many times for this.
    plan_error = 0.25,
    ray_worth = 0.87,
    /// The same for a plan that is wrong.
    wrong_error = 0.7,
    /// The log-odds of a wrong plan, for each unit of those that its walls have moved, and for each
    /// share of the arrivals that it explains less than usual.
    per_moved = 0.33,
    per_unexplained = 4.0,
    usual_explained = 0.45,
    /// The log-odds above which one frame's answer leaves the plan out.
    plan_trust = 1.4,
    /// The factor on a frame's log-likelihood of its routes in a track, where errors last.
    tracked_weight = 0.98,
    /// The variance of such a frame's fix, over what `plan_error` gives.
    tracked_error = 5.7,
}

// Derived.

/// Metres a second.
pub const SPEED_OF_LIGHT: f64 = 299_792_458.0;
/// The squared deviations that hold 95 % of a Gaussian in one, two and three dimensions.
pub const CHI_SQUARE_95: [f64; 3] = [3.841, 5.991, 7.815];

// Chosen: an array's grid and its fits.

/// An axis goes unnoticed below this rms phase, and this share of the longest.
pub const UNNOTICED_AXIS: f64 = 0.25;
pub const FLAT_SHARE: f64 = 0.02;
/// The rms phases above which a curvature is fitted, and tells the distance.
pub const UNNOTICED_CURVATURE: f64 = 0.25;
pub const TELLING_CURVATURE: f64 = 1.0;
/// How far past endfire a fit may go.
pub const LARGEST_COSINE: f64 = 1.25;
/// The rms phases between the grid's waves, and its widest step.
pub const GRID_SPACING: f64 = 0.7;
pub const CURVATURE_SPACING: f64 = 1.05;
pub const COARSEST_COSINE: f64 = 0.12;
/// The most of a peak's power that the nearest of those misses.
pub const GRID_LOSS: f64 = 0.3;
/// The loss that separates two peaks of a beam.
pub const PEAK_DISTANCE: f64 = 1.3;
/// Limits on the work of one scan, of one for a weaker path's images, and of finding its peaks.
pub const MOST_PHASORS: f64 = 4e7;
pub const MOST_RESCAN: usize = 2_000_000;
pub const MOST_PEAK_TRIALS: usize = 600;
/// A far source lies beyond so many array radii, and the candidates of a near array typically
/// within so many. This share of the candidates may be nearer than the grid reaches.
pub const FAR_RADII: f64 = 8.0;
pub const NEAR_RADII: f64 = 4.0;
pub const NEAREST_SHARE: f64 = 0.01;
/// The sine below which a direction counts as lying in a plane.
pub const GRAZING: f64 = 0.2;
/// The fewest dimensions that a fit is taken to leave.
pub const LEAST_SPARE: f64 = 0.5;
/// How many of Tracy and Widom's widths an eigenvalue must lie above the edge of the noise.
pub const EDGE_MARGIN: f64 = 1.5;
/// The allowance for a noise level taken from few eigenvalues.
pub const EDGE_DOUBT: f64 = 8.0;

// Chosen: snapshots.

/// The log-likelihood that a burst, a frequency response or an early ray must gain.
pub const SIGNIFICANCE: f64 = 6.0;
/// The deviations of chance that are discounted from a measure, and that a test allows.
pub const CHANCE: f64 = 1.5;
pub const CHANCE_DEVIATIONS: f64 = 3.0;
/// How far an element's phase may stray within a band. A gate is worth more, as it needs the
/// bandwidth.
pub const BAND_TOLERANCE: f64 = 0.1;
pub const GATED_TOLERANCE: f64 = 0.3;
pub const MOST_BANDS: f64 = 128.0;
/// The fewest columns in a sub-band, the most sub-bands, and the single columns kept to tell
/// sources apart.
pub const SUBBAND_COLUMNS: usize = 24;
pub const MOST_SUBBANDS: usize = 16;
pub const KEPT_COLUMNS: usize = 3072;
/// The snapshots in which a burst or a DC offset can show, and how far the latter's power exceeds
/// chance.
pub const LONG_RECORDING: usize = 64;
pub const OFFSET_SIGNIFICANCE: f64 = 16.0;
/// The tones that a gate needs, those that subcarriers are averaged down to, and the steps that
/// irregular ones snap to.
pub const FEWEST_TONES: usize = 4;
pub const MOST_TONES: usize = 64;
pub const FINEST_LATTICE: f64 = 256.0;
/// Tones carry symbols if neighbours have less than this share in common of what elements do, in so
/// many packets.
pub const LEAST_SMOOTHNESS: f64 = 0.3;
pub const JUDGED_PACKETS: usize = 4;
/// The least squared correlation of two packets of one channel, noise apart.
pub const SAMENESS: f64 = 0.85;
/// The packets that shape a channel, the most channels, the packets beyond those that end the
/// search, and the channels that give the spectrum.
pub const OPENING_PACKETS: usize = 64;
pub const MOST_CHANNELS: usize = 32;
pub const MOST_STRAYS: usize = 32;
pub const SPECTRUM_CHANNELS: usize = 4;

// Chosen: the delay gate.

/// The lattice of decay times, and where its search starts, in seconds.
pub const DECAYS: usize = 6;
pub const SHORTEST_DECAY: f64 = 0.25;
pub const DECAY_RATIO: f64 = 2.0;
pub const FIRST_DECAY: f64 = 15e-9;
/// The lattice of noise floors, and the place where its search starts.
pub const FLOORS: usize = 14;
pub const LOWEST_FLOOR: f64 = 0.0001;
pub const FLOOR_RATIO: f64 = 3.2;
pub const FIRST_FLOOR: usize = 8;
/// The share of the power that counts as noise in any radio, and per squared radian of squint.
pub const DYNAMIC_RANGE: f64 = 5.2e-05;
pub const SQUINT_FLOOR: f64 = 0.1;
/// The steps between taps and between onsets, and how far a change of model moves the onset.
pub const TAP_STEP: f64 = 0.25;
pub const ONSET_STEP: f64 = 0.0625;
pub const ONSET_REACH: f64 = 0.5;
/// The most that an onset leads the strongest tap by, outright and as a share of the period; and
/// the most that it lags.
pub const LONGEST_LEAD: f64 = 12.0;
pub const LEAD_SHARE: f64 = 0.33;
pub const LATEST_ONSET: f64 = 0.75;
/// The least share of a sampled trough that interpolation may leave.
pub const DEEPEST_DIP: f64 = 0.1;
/// The least share of the power in the ray at the onset.
pub const LEAST_RAY: f64 = 0.025;
/// Without a beam, the share of its cost that a ray pays. Brief scatter would otherwise mimic it.
pub const UNSTEERED_COST: f32 = 0.5;
/// How often the beam is aimed, and the correlation at which it has not moved.
pub const STEERING_ROUNDS: usize = 2;
pub const SAME_BEAM: f64 = 0.95;
/// The order of the polynomial that undoes ripple, and how often it is fitted.
pub const RIPPLE_ORDER: usize = 5;
pub const EQUALISING_ROUNDS: usize = 3;
/// The least lead of an early ray, and the share of the power that it needs half a period ahead.
pub const LEAST_LEAD: f64 = 1.0;
pub const WRAPPED_SHARE: f64 = 0.25;

// Chosen: paths and their errors.

/// One source's paths for each element, their largest squared correlation, and their least share of
/// the power.
pub const PATHS_PER_ELEMENT: f64 = 0.4;

pub const ECHO_LIKENESS: f64 = 0.2;
pub const FAINTEST_ECHO: f64 = 0.002;
/// What a further path must gain per log of the waves tried, where there is no gate.
pub const BLIND_PROMINENCE: f64 = 2.0;
/// The squared correlation above which two signatures are one.
pub const MOST_LIKENESS: f64 = 0.9;
/// The level of the test that takes uneven amplitudes for the elements' own.
pub const UNEVEN_LEVEL: f64 = 0.05;
/// The share of the power that two elements are taken to distort.
pub const PAIR_MISMATCH: f64 = 0.005;
/// One over the most that a residual counts for, in units of its path's power.
pub const SATURATION: f64 = 0.3;
/// The least share of a path that is taken for signal, and its least loss.
pub const LEAST_SIGNAL: f64 = 0.1;
pub const LEAST_LOSS: f64 = 1e-12;
/// A path's images: `image_doubt` elsewhere, the tail that weighs them, their least weight
/// and their most number.
pub const IMAGE_DOUBT: f64 = 0.18;
pub const IMAGE_TAIL: f64 = 8.0;
pub const LEAST_IMAGE: f64 = 0.002;
pub const MOST_IMAGES: usize = 24;
/// The least weight that is worth a fit over all delays.
pub const LEAST_PEAK: f64 = 0.02;
/// The spectrum's floor, between its least and its mean; the least share of its top where a mean
/// shift starts; the most starts; and their steps.
pub const SPECTRUM_FLOOR: f64 = 0.41;
pub const LEAST_CENTRE: f64 = 0.4;
pub const MOST_CENTRES: usize = 3;
pub const MEAN_SHIFTS: usize = 5;
/// The power by which a peak falls with its squared deviations.
pub const TAIL: f64 = 4.0;
/// The variance of a turn above which it leaves the tangent.
pub const WIDE_TURN: f64 = 1e-3;

// Chosen: several sources.

/// In one frame, and in one array's mixture.
pub const MOST_SOURCES: usize = 32;
pub const MOST_PATHS: usize = 36;
/// The most of an eigenvector that may be noise.
pub const VAGUEST_AXIS: f64 = 0.13;
/// The share of `spill` that counts as a waveform, of a source that is worth a path, and of the
/// power that makes a waveform strong.
pub const FAINTEST_COMPONENT: f64 = 0.125;
pub const FAINTEST_PATH: f64 = 0.06;
pub const STRONG_SHARE: f64 = 0.2;
/// The share of scatter up to which a mixture is one of plane waves, and its spill then.
pub const CLEAN_SCATTER: f64 = 0.15;
pub const LEAST_SPILL: f64 = 0.0001;
/// The most senders that are sought unasked, and the most phasors that this may take.
pub const MOST_CLUSTERS: usize = 8;
pub const MOST_CLUSTER_WORK: usize = 30_000_000;
/// The least loss of a snapshot in its cluster, the most dimensions that it counts for, and the
/// log-likelihood that a cluster costs.
pub const CLUSTER_FLOOR: f64 = 0.02;
pub const CLUSTER_DIMENSIONS: f64 = 4.0;
pub const CLUSTER_COST: f64 = 2.0;
/// Below this residual snapshots are nearly plane waves, and this takes the place of
/// `mixture_lead`.
pub const PURE_RESIDUAL: f64 = 0.25;
pub const PURE_LEAD: f64 = 5.0;

/// The factor on overlaps where more sources are sought than there are waveforms.
pub const COHERENT_OVERLAP: f64 = 0.6;
/// The variation below which an envelope says nothing.
pub const STEADY_ENVELOPE: f64 = 0.02;
/// The gain at which an atom's envelope counts in full, and the weight of having no partner.
pub const TRUSTED_GAIN: f32 = 3.0;
pub const UNPAIRED: f32 = 0.5;

// Chosen: the fusion and its QUBO.

/// The least error of mounting, the ratio between the others, and their number.
pub const LEAST_MOUNTING: f64 = 0.0002;
pub const MOUNTING_RATIO: f64 = 3.0;
pub const MOUNTING_LEVELS: i32 = 4;
/// From this error on, neighbours are taken to share it, as they do a magnetic deviation.
pub const SHARED_MOUNTING: f64 = 0.1;
/// What remains of a sign that the data do not show, and of the chance of a missed path.
pub const LEAST_DOUBT: f64 = 0.005;
pub const UNCHECKED: f64 = 0.0001;
/// The variance that makes a point stand for its cell, per squared width.
pub const CELL_VARIANCE: f64 = 0.125;
/// The most elevations that the map tries, and how near two may lie, in their widths.
pub const MOST_ELEVATIONS: usize = 24;
pub const LEVEL_SPACING: f64 = 0.2;
/// Sharing a path costs this many times what it gains, so that one source alone keeps it.
pub const STRICTNESS: f64 = 1.05;
/// The least odds of an atom.
pub const UNHEARD: f32 = 0.37;
/// The annealer's temperatures, in gains of an atom of the best source, and its effort.
pub const SOURCE_LADDER: [f64; 2] = [0.1, 0.35];
pub const SOURCE_SWEEPS: usize = 6;
pub const SOURCE_RUNS: usize = 3;
/// Candidates that earn less than this share of the best one's are not annealed.
pub const LEAST_EARNING: f32 = 0.15;

// Chosen: locators.

/// The usual scale of a locator's errors at its broadside, from afar, where nothing else tells.
pub const ANGLE_ERROR: f64 = 0.03;
/// The scale of the t that best fits a Gaussian of unit deviation. Derived.
pub const STATED_SCALE: f64 = 0.82;
/// The share of elevations that say nothing, as when the floor's reflection is taken.
pub const STRAY_ELEVATIONS: f64 = 0.1;
/// A site's errors are the usual ones times 2 to a power between these. After a calibration
/// the logarithm of that factor has this deviation.
pub const SCALE_STEPS: [i32; 2] = [-3, 4];
pub const CALIBRATED_SPREAD: f64 = 0.45;
/// A fit of the pointing shrinks the residuals, so tracks keep this share of those variances.
pub const LEAST_CALIBRATED: f64 = 0.85;
/// A fix's variance over the posterior's, if its errors are stated or calibrated. Student's tails
/// then only guard against outliers, and would make the 95 % region too wide. A calibrated track
/// keeps as much less of its repeated error.
pub const KNOWN_ERROR_BAR: f64 = 0.75;
/// The ratio between the errors that elevations may have at one error of azimuth, and their number.
pub const ELEVATION_RATIO: f64 = 4.0;
pub const ELEVATION_LEVELS: i32 = 3;
/// The odds of each further such step. At lower ones, the UWB recording's ellipses are too wide.
pub const WORSE_ELEVATION: f64 = 0.75;
/// Within this angle of a locator's own z axis, an azimuth means nothing.
pub const POLE: f64 = 0.005;
/// The most angles that a locator reports in a frame.
pub const MOST_REPORTS: usize = 64;
/// Beyond the rays that any crossing has, a source must earn this share of one more.
pub const CONFIRMING_SHARE: f64 = 0.3;
/// The rms errors of a locator's turn, of its tilt and roll, and of its own stretch, before a track
/// has any data; and the least and the most of the stretch that all share.
pub const LOCATOR_ERRORS: [f64; 3] = [0.03, 0.04, 0.015];
pub const COMMON_STRETCH: [f64; 2] = [0.01, 0.3];
/// The factors on the usual variances of azimuth and elevation that a tracker starts with.
pub const FIRST_SCALES: [f64; 2] = [1.0, 2.0];
/// The share that an angle counts for in those, if its error is the same as the last one's.
pub const LEAST_NEWS: f64 = 0.1;
/// The share of a fix's variance that a track keeps if errors never change. At 1, its ellipses on
/// the recordings are too wide.
pub const REPEATED_ERROR: f64 = 0.85;
/// The farthest share of a track's belief, which a 95 % ellipse need not reach.
pub const IGNORED_TAIL: f64 = 0.02;
/// The angles over which a tracker remembers the size of their errors, and a track how they repeat;
/// and the least share of an error that is taken to show in its residual.
pub const REMEMBERED_ANGLES: f64 = 400.0;
pub const REMEMBERED_SIGNS: f64 = 60.0;
pub const LEAST_REDUNDANCY: f64 = 0.1;
/// Errors show among the latest angles of so many locators, that are at most so many seconds old.
pub const MOST_POOLED: usize = 8;
pub const POOLED_SECONDS: f64 = 4.0;

// Chosen: logs of bearings.

/// The maxima of a spectrum that a line keeps, and their least height as a share of its range.
pub const MOST_MAXIMA: usize = 4;
pub const LEAST_MAXIMUM: f64 = 0.1;
/// The speed in metres a second from which a line counts in full, the seconds each way over which
/// that is measured, and the weight of a line at rest.
pub const UNDER_WAY: f64 = 2.0;
pub const SPEED_SPAN: f64 = 5.0;
pub const AT_REST: f64 = 0.002;
/// A station stands unless more than one in so many of its lines lie a leg from their middle.
pub const STRAY_FIXES: usize = 20;
/// In place of `leg_window` for a station that stands, whose bearings are steadier.
pub const STANDING_WINDOW: f64 = 0.15;
/// The most bearings that a leg's mean shift starts from, and the least weight of a path.
pub const MOST_STARTS: usize = 128;
pub const FAINTEST_LEG_PATH: f64 = 0.02;
/// A leg of so many lines is noise unless a path stands so many deviations above chance.
pub const NOISE_LINES: usize = 30;
pub const ABOVE_CHANCE: f64 = 3.0;
/// Before the data tell, the correlation of neighbouring legs' errors; and how many pairs it counts as.
pub const USUAL_SHARED: f64 = 0.15;
pub const PRIOR_PAIRS: f64 = 40.0;
/// The least scale that is learned. Spectra come in steps of a degree.
pub const LEAST_LEG_ERROR: f64 = 0.004;
/// Unless it is counted, a further source must have this share of the first one's log-likelihood.
pub const REFLECTOR_SHARE: f64 = 0.3;
/// From this chance of being the one source, another mode widens the error bar.
pub const TELLING_CHANCE: f64 = 0.1;
/// The log of the odds that so many legs must give a source, and of those against one at infinity
/// that give it a range.
pub const HEARD_ODDS: f64 = 2.0;
pub const RANGE_ODDS: f64 = 2.5;
/// The stations whose every turn is tried.
pub const MOST_SEARCHED: usize = 4;
/// The most turns that are annealed, and the points beyond a given count that are refined at each.
pub const MOST_TURNS: usize = 3;
pub const MOST_REFLECTORS: usize = 2;
/// The most legs that are fused, that try every turn, and that are drawn.
pub const MOST_LEGS: usize = 800;
pub const SEARCHING_LEGS: usize = 100;
pub const DRAWN_LEGS: usize = 200;
/// The least weight of a path in that search. Every leg has one such.
pub const SEARCHING_PATH: f64 = 0.15;
/// Before the data tell: the scale of errors, for a drive, a standing station and a single bearing,
/// as from a compass; the share of legs that miss the source, for a drive and for the others; and
/// how many legs that share counts as.
pub const LEG_ERRORS: [f64; 3] = [0.06, 0.1, 0.25];
pub const LEG_MISSES: [f64; 2] = [0.4, 0.05];
pub const PRIOR_LEGS: f64 = 4.0;
/// The deviation of that scale's logarithm, and the legs from which one learned scale serves.
pub const LEG_SPREAD: f64 = 0.8;
pub const ENOUGH_LEGS: f64 = 20.0;
/// The scale of an antenna's turn and its deviation, the share of antennas that point anywhere, and the turns tried.
pub const USUAL_TURN: f64 = 0.095;
pub const TURN_DEVIATION: f64 = USUAL_TURN / STATED_SCALE;
pub const ANY_TURN: f64 = 0.02;
pub const TURN_STEPS: i32 = 45;
/// Climbs start from these steps, beside the best ones.
pub const LIKELY_STEPS: [i32; 5] = [0, -2, 2, -4, 4];
/// The legs' lengths at which the prior on a source's distance starts to fall, beside their spread.
pub const USUAL_RANGE: f64 = 40.0;
/// That distance over the spread of stations that all stand. Simulated compasses do best at 1.2,
/// where the real collars' ellipses are too small.
pub const PLACED_RANGE: f64 = 1.8;
/// A search ends at so many times that distance, and at so many metres.
pub const GROUND_REACH: [f64; 2] = [100.0, 400e3];
/// Cells reach so many times that distance. A climb goes on from there.
pub const CELLS_REACH: f64 = 16.0;
/// Cells within so many widths are neighbours.
pub const NEIGHBOURING_CELLS: f64 = 1.3;
/// The width of a cell on the ground over its distance, and the patch that samples a mode there.
pub const GROUND_STEP: f64 = 0.13;
pub const GROUND_PATCH: (i32, f64) = (16, 200.0);

// Chosen: refinement and the error bar.

/// The least share of the top that an error of mounting, and a cell of the map, must have to count.
pub const LEAST_LEVEL: f64 = 0.03;
pub const LEAST_CELL: f64 = 0.0001;
/// The least share of the whole mass in a sample that is kept.
pub const LEAST_SAMPLE: f64 = 1e-05;
/// Samples each side of a mode for one, two and three coordinates; the deviations that they reach;
/// and those within which they lie evenly.
pub const PATCH_TICKS: [i32; 3] = [24, 7, 4];
pub const PATCH_REACH: [f64; 3] = [14.0, 11.0, 8.0];
pub const PATCH_CORE: f64 = 1.5;
/// The most that the log-likelihood may fall in one deviation, and the cells round a mode that its
/// own samples stand for.
pub const STEEPEST_FALL: f64 = 1.5;
pub const OWN_CELLS: f64 = 2.5;
/// The steps to the answer; and the multiple of the 95 % region whose mass shapes its ellipse.
pub const CENTRE_STEPS: usize = 3;

pub const SHAPE_REACH: f64 = 1.5;
/// The log of the mass that a competing mode may lack, and the most that a cell understates one by.
pub const RIVAL_MARGIN: f64 = 1.5;
pub const GRID_MARGIN: f64 = 2.5;
/// The deviations that belong to a mode, and within which two are one; the most climbs to rivals,
/// and those that may find none.
pub const BASIN: f64 = 3.5;
pub const SAME_MODE: f64 = 2.0;
pub const MOST_RIVALS: usize = 48;
pub const FRUITLESS_CLIMBS: usize = 4;
/// The loss below which an array cannot tell two points apart.
pub const ALIAS_LOSS: f64 = 0.01;

// Chosen: walls.

/// The relative permittivity of a usual wall, between brick's and concrete's.
pub const WALL_PERMITTIVITY: f64 = 5.0;
/// The most walls that a route meets. A further bounce is left out if it would take more mirrorings.
pub const MOST_BOUNCES: usize = 3;
pub const MOST_MIRRORINGS: usize = 50_000;
/// Metres within which an array may hang on either side of a wall, and the least to a source.
pub const MOUNTED: f64 = 0.35;
pub const NEAREST_SOURCE: f64 = 0.1;
/// The least hertz that a channel must span, those that need no note, and the most waves that its
/// array may search.
pub const LEAST_WALL_SPAN: f64 = 15e6;
pub const AMPLE_WALL_SPAN: f64 = 32e6;
pub const MOST_ARRIVAL_WAVES: usize = 4096;
/// The latest echo, and the steps in each unit of delay for routes and for the search for arrivals.
pub const LATEST_ECHO: f64 = 16.0;
pub const ECHO_STEPS: usize = 24;
pub const ARRIVAL_STEPS: usize = 4;
/// The taps after the gate's onset at which it is tried again.
pub const ONSET_TRIALS: std::ops::RangeInclusive<i32> = -1..=4;
/// An arrival's share of the power at the start of its fit, and the steps of that fit.
pub const FIRST_SHARE: f64 = 0.1;
pub const SHARE_STEPS: usize = 3;
/// The log-likelihood that the direct rays of a scanned cell may lack.
pub const SCAN_MARGIN: f64 = 8.0;
/// The metres of the cells in which `scanned_width` counts, where the candidates are closer.
pub const SCANNED_CELL: f64 = 0.27;
/// In each round, the share of the posterior above which a cell is halved, and the most cells.
pub const HALVED_MASSES: [f64; 4] = [0.005, 0.05, 0.08, 0.1];
pub const MOST_HALVED: usize = 24;
/// The log of the least mass of a cell that is kept, over the highest.
pub const FAINTEST_CELL: f64 = -20.0;
/// Metres round its centre that belong to a mode.
pub const MODE_RADIUS: f64 = 1.0;
/// The least metres between two modes. What peaks nearer is the flank of the first.
pub const MODE_GAP: f64 = 1.35;
/// The metres by which walls are moved to check a plan, and the odds of the least against none.
pub const WALL_SHIFTS: [f64; 5] = [0.25, 0.55, 0.85, 1.15, 1.45];
pub const NEAR_SHIFT_ODDS: f64 = 0.37;
/// The most walls and the places of the source that are tried for that.
pub const MOST_CHECKED_WALLS: usize = 6;
pub const CHECKED_PLACES: usize = 3;
/// The log-odds of a wrong plan if it puts an array outside, and the gain at which a wall is named.
pub const OUTSIDE_ODDS: f64 = 3.0;
pub const NAMED_WALL: f64 = 7.0;
/// A track checks the plan at places so many metres apart, leaves it out at these log-odds in its
/// first check, and remembers so many checks.
pub const CHECK_SPACING: f64 = 0.7;
pub const TRACK_TRUST: f64 = 6.0;
pub const REMEMBERED_CHECKS: f64 = 60.0;
/// Reflections are news once the source has moved so many metres, and the amplitudes of so many tones
/// have changed by this share of their power. Until then they choose no mode within some log-likelihood.
pub const FRESH_ECHOES: f64 = 0.1;
pub const FADING_TONES: usize = 128;
pub const FRESH_FADING: f64 = 0.01;
pub const STALE_MARGIN: f64 = 3.0;
/// The log-likelihood that a listed path must gain.
pub const LEAST_PATH_GAIN: f64 = 0.5;

// Chosen: detection and warnings.

/// The rate of each of the two tests against noise.
pub const FALSE_ALARMS: f64 = 0.004;
/// The independent beams and delays that a search tries.
pub const FEWEST_BEAMS: f64 = 4.0;
pub const BEAMS_PER_RADIAN: f64 = 6.0;
pub const TRIES_PER_TONE: f64 = 3.0;
/// An arrival is clean below this share of noise and scatter, in so many snapshots. Multipath
/// explains this many times the power in uneven amplitudes.
pub const CLEAN_SHARE: f64 = 0.2;
pub const FEWEST_COLUMNS: usize = 4;
pub const PER_UNEVENNESS: f64 = 2.5;
/// An element is faulty below this share of the next weakest, if that has this share of the
/// strongest.
pub const FAINT_ELEMENT: f64 = 0.05;
pub const EVEN_ELEMENTS: f64 = 0.4;
/// The share of the information on a given height that shows it is checked.
pub const CHECKED_HEIGHT: f64 = 0.02;

/// A clean arrival is no plane wave if it leaves this share of what random phases would. Without a
/// gate it takes the second share, and the third over the number of arrays.
pub const DISTORTED: f64 = 0.35;
pub const DISTORTED_UNGATED: f64 = 0.5;
pub const UNGATED_MARGIN: f64 = 0.3;
/// Under random phases the best beam gathers the log of the elements plus this for each axis.
pub const CHANCE_BEAM: f64 = 1.3;
/// The error of mounting that is worth a warning.
pub const CROOKED: f64 = 0.35;
/// Geometry is poor where the worst direction is fixed this many times less well than by two rays
/// at right angles.
pub const POOR_DILUTION: f64 = 6.0;
/// A fix rests on one array if it has this leverage, and the other rays cross at a sine below this.
pub const UNCHECKED_LEVERAGE: f64 = 0.85;
pub const IN_LINE: f64 = 0.08;
/// Metres of position for each metre of error in a given height that are worth a warning.
pub const TELLING_SLOPE: f64 = 0.3;
/// In the test for a near source, errors count up to so many deviations of at least this angle. It
/// must gain so many squared deviations, with this share of the rays meeting.
pub const PARALLAX_WORST: f64 = 3.0;
pub const PARALLAX_LEAST_SPREAD: f64 = 0.00175;
pub const PARALLAX_SIGNIFICANCE: f64 = 8.0;
pub const PARALLAX_SHARE: f64 = 0.6;
/// The most rays whose crossings it tries, and the metres within which they do not count.
pub const MOST_RAYS: usize = 24;
pub const NEAREST_CROSSING: f64 = 0.1;

// Chosen: the tracker's hypotheses. `caim.Tracker.model` holds how sources move.

/// The most that are kept, their least weight, and the least that is reported beside the heaviest.
pub const MOST_HYPOTHESES: usize = 16;
pub const LEAST_WEIGHT: f64 = 1e-13;
pub const LEAST_REPORTED: f64 = 0.001;
/// The squared deviations within which they are merged, and within which they are reported as one.
pub const SAME_STATE: f64 = 4.0;
pub const SAME_PLACE: f64 = 12.0;
/// The factor on the odds of the place that was last reported.
pub const LOYALTY: f64 = 1.5;
/// The cells of deviation above which one is weighed on the grid, with samples and from angles alone.
pub const BROAD: [f64; 2] = [2.0, 6.0];
/// No new one is sought where so little weight lacks a lattice, and the lattices have this support.
pub const NEGLIGIBLE: f64 = 0.0001;
pub const CONVINCING: [f64; 2] = [15.0, 1.0];
/// Beyond so many of the highest cells the likelihood counts as level; the least share of a mode.
pub const MOST_CELLS: usize = 600;
pub const LEAST_MODE: f64 = 0.001;
/// The factor on the chance of an outlier where there is no track.
pub const UNSHIELDED: f64 = 0.01;
/// A lattice's spacing and radius in deviations, for one, two and three coordinates.
pub const LATTICES: [(f64, f64); 3] = [(0.25, 5.0), (0.7, 4.3), (1.0, 3.8)];
/// A hypothesis with this share of the weight is weighed anew on its own lattice, at most so often,
/// while that is finer than the last by this factor.
pub const SHARPENED_SHARE: f64 = 0.05;
pub const MOST_SHARPENINGS: usize = 4;
pub const SHARPER: f64 = 0.7;
/// The estimator's steps in a cell of the ring, with a given elevation and with a free one.
pub const RING_STEPS: [usize; 2] = [2, 8];
/// Seconds after which nothing more is forgotten.
pub const LONGEST_STEP: f64 = 1e6;
/// Antennas that are spread over the room are so many, and no beam holds this share of their power.
pub const MANY_ELEMENTS: usize = 12;
pub const UNEXPLAINED: f64 = 0.05;

// Chosen: the tracker's errors and detections.

/// A fix's covariance over the inverse curvature of its likelihood; the usual one is the median of
/// so many.
pub const FIX_ERROR: f64 = 1.7;
pub const REMEMBERED_FIXES: usize = 7;
/// The squared deviations of a fix after which a place shows the arrays' errors anew; how many such
/// places are remembered; and the sweeps that fit them after each.
pub const FRESH_PLACE: f64 = 0.3;
pub const MOST_LESSONS: f64 = 300.0;
pub const POINTING_SWEEPS: usize = 4;
/// A track's score is Page's cumulative sum of its log support, up to a limit. Noise reaches that
/// which detects about once in e to that power.
pub const MOST_SCORE: f64 = 10.0;
pub const DETECTING_SCORE: f64 = 7.0;
/// It starts afresh when the beams at the track have surprised less than this, and used up a credit.
pub const FAINT_SURPRISE: f64 = 2.5;
pub const MOST_LOUDNESS: f64 = 4.0;
/// Smoothing holds its lag for each of at most so many labels.
pub const MOST_SMOOTHED: usize = 16;

// Chosen: sources without addresses.

/// The degrees of freedom of an answer's error.
pub const ANSWER_FREEDOM: f64 = 4.0;
/// A target takes an answer that it explains so much better than chance does. One that is left
/// starts a target, unless a known one comes this near to explaining it.
pub const LEAST_ODDS: f64 = 1.5;
pub const STRAY_ODDS: f64 = 0.1;
/// The growth of an answer's variance if it surely came from another source as well.
pub const BLEND: f64 = 30.0;
/// Targets crowd each other at these odds, and then remember their velocities so many times as long.
pub const CROWDED_ODDS: f64 = 0.05;
pub const GENTLE_TURNS: f64 = 10.0;
/// By default a source is reported from this detection, and ends when missed for both so many
/// seconds and so many frames.
pub const CONFIRMING_HITS: usize = 3;
pub const PATIENCE: f64 = 2.0;
pub const PATIENT_FRAMES: usize = 3;
/// The most that are followed at once, those that are not yet reported included.
pub const MOST_TARGETS: usize = 128;

// Chosen: phase jumps.

/// Kinds of site. Each has its prior, and the chances that an array is steady, has one chain turned,
/// has any half turns, and has any quarter turns.
pub const JUMPING_SITES: [(f64, [f64; 4]); 4] = [
    (0.7, [1.0, 0.0, 0.0, 0.0]),
    (0.2, [0.6, 0.1, 0.2, 0.1]),
    (0.06, [0.0, 0.0, 1.0, 0.0]),
    (0.04, [0.0, 0.0, 0.0, 1.0]),
];
/// The chance that an array is blocked.
pub const BLOCKED_CHANCE: f64 = 0.06;
/// The share of power in uneven amplitudes at which a response is as likely scatter as a wave, and
/// what the gate's doubt adds to that share.
pub const ROUGH: f64 = 0.16;
pub const ROUGH_NOISE: f64 = 0.08;
/// The variance of each phase that no calibration removes; what the gate's doubt and uneven
/// amplitudes add to it; and its degrees of freedom.
pub const PHASE_FLOOR: f64 = 0.002;
pub const PHASE_PER_NOISE: f64 = 0.04;
pub const PHASE_PER_UNEVENNESS: f64 = 0.45;
pub const PHASE_TAIL: f64 = 5.0;
/// No jump is sought where every array's density is above this in one cell.
pub const CLEARLY_STEADY: f32 = 3.0;
/// The share of a further frame's errors that is its own, if the responses have this variety.
pub const FRAME_WORTH: f64 = 0.7;
pub const FULL_VARIETY: f64 = 0.15;
/// Patterns come from so many frames and cells, where the beam that is blind to them has this share
/// of its top. So many are kept for each angle that an array measures.
pub const PROPOSING_FRAMES: usize = 4;
pub const PROPOSING_CELLS: usize = 1000;
pub const NEARLY_PLANE: f64 = 0.72;
pub const MOST_PATTERNS: usize = 12;
/// The most cells times elements times frames.
pub const MOST_JUMP_PHASORS: usize = 4_000_000;
/// The frames in the QUBO, the cells of each, and the annealer's effort for each.
pub const JUMP_FRAMES: usize = 6;
pub const JUMP_CELLS: usize = 48;
pub const JUMP_RUNS: usize = 6;
pub const JUMP_SWEEPS: usize = 4;
/// A packet has flipped exactly if each chain is this near a quarter turn, and its subcarriers are
/// this alike. It takes this share of such packets, this share of the usual strength, and so many
/// columns.
pub const FLIP_TOLERANCE: f64 = 0.3;
pub const SAME_CHANNEL: f64 = 0.8;
pub const EXACT_FLIPS: f64 = 0.8;
pub const FAINTEST_FLIP: f64 = 0.4;
pub const FEWEST_TO_FLIP: usize = 8;

// Chosen: calibration's fit.

/// The share of power that even a good fit is taken to leave, and that a beam may lose to the
/// nearest cell.
pub const LOSS_FLOOR: f64 = 0.004;
pub const CELL_LOSS: f64 = 0.03;
/// The rounds that weigh the captures anew, for the phases that most of them share.
pub const RESEATING_ROUNDS: usize = 4;
/// The degrees of freedom of a phase's error, and its least variance.
pub const RESIDUAL_TAIL: f64 = 3.0;
pub const LEAST_PHASE_VARIANCE: f64 = 1e-7;
/// The share of that variance which follows a capture's own scatter, and as much its gate's doubt.
pub const OWN_VARIANCE: f64 = 0.4;
/// A beam away from the known place counts as the answer if it has this many times the power.
pub const CLEARLY_STRONGER: f64 = 1.1;

/// Chosen, and read by the Python layer, which sizes the search.
pub const FOR_PYTHON: [(&str, f64); 15] = [
    ("most_reports", MOST_REPORTS as f64),
    // Degrees between bearings, and the most phase that one step may turn at the farthest element.
    ("usual_step", 0.25),
    ("step_phase", 0.4),
    // An array is level if its heights differ by less than this rms phase and share of its radius.
    ("level_phase", 0.5),
    ("level_share", 0.05),
    // The cells of a region in one, two and three dimensions.
    ("line_cells", 400.0),
    ("plane_cells", 1800.0),
    ("volume_cells", 14_000.0),
    // Within so many radii of an array, cells lie at most `GRID_SPACING` apart for it.
    ("fine_radii", 6.0),
    ("cell_phase", GRID_SPACING),
    // With a plan, the most metres between cells.
    ("wall_step", 0.3),
    ("ample_wall_span", AMPLE_WALL_SPAN),
    ("turn_deviation", TURN_DEVIATION.to_degrees()),
    ("loss_floor", LOSS_FLOOR),
    ("cell_loss", CELL_LOSS),
];
