#include "core/forecaster.h"

#include <algorithm>
#include <limits>
#include <utility>

#include "absl/strings/str_cat.h"
#include "core/anchor.h"
#include "core/audit.h"
#include "core/bytes.h"
#include "core/display.h"
#include "core/finite_learner.h"
#include "core/ftpl_learner.h"
#include "core/grid.h"
#include "core/groups.h"
#include "core/measures.h"
#include "core/portable_math.h"
#include "core/prefetch.h"
#include "core/random.h"
#include "core/reduction.h"
#include "core/sample.h"
#include "core/ticket.h"

namespace calibrant::core {
namespace {

// Discovery searches again and again, and what it adds stays, so it is stricter than an audit.
constexpr double kFalseDiscoveryChance = 1e-4;
constexpr size_t kDiscoveryCandidates = 32;

std::unique_ptr<Learner> MakeLearner(const Config& config, const Vocabulary& vocabulary) {
  if (config.ftpl) return std::make_unique<FtplLearner>(config, vocabulary);
  return std::make_unique<FiniteLearner>(config.grid.size());
}

// Half an outcome of each kind keeps it finite where all were alike.
double LogitError(const Suspect& suspect) {
  const auto logit = [count = static_cast<double>(suspect.outcome_count)](double mean) {
    return Logit((mean * count + 0.5) / (count + 1));
  };
  return logit(suspect.mean_outcome) - logit(suspect.mean_prediction);
}

absl::Status ForeignTicket() {
  return absl::InvalidArgumentError("the ticket was not issued by this forecaster");
}

}  // namespace

struct Forecaster::Parts {
  Parts(const Config& settings, const GroupLimits& group_limits, Groups known_groups)
      : config(settings),
        config_bytes(ConfigBytes(config)),
        limits(group_limits),
        grid(config.grid),
        groups(std::move(known_groups)),
        reduction(&grid, MakeLearner(config, groups.vocabulary()), config.anchor),
        measures(&grid, config.recent_half_life),
        sample(config.audit_sample_size) {
    sample.Widen(groups.vocabulary().attribute_names().size());
    TrackNewGroups();
  }

  // Has the lasting effect of predicting the event in `ticket`, and finds its groups.
  void Admit(uint64_t max_groups) {
    groups.vocabulary().Admit(ticket);
    if (groups.Find(groups.size(), &ticket.context) > 0) {
      groups.Grow(ticket.context, max_groups, predictions);
      if (TrackNewGroups()) groups.Find(groups.size(), &ticket.context);
    }
    ticket.number = ++predictions;
    ticket.group_count = groups.size();
  }

  // Returns whether there were any.
  bool TrackNewGroups() {
    const uint32_t tracked = measures.group_count();
    for (uint32_t group = tracked; group < groups.size(); ++group) {
      reduction.learner().AddGroup(groups.JoinsPrevious(group));
      measures.AddGroup();
      if (config.anchor) anchor.AddGroup(groups.IsJoint(group));
    }
    return groups.size() > tracked;
  }

  // Asks for what the ticket's groups have learned. Returns whether that was worth doing.
  bool PrefetchLearned(bool to_learn) {
    if (groups.size() < kLeastGroupsToPrefetch) return false;
    if (config.anchor) anchor.Prefetch(ticket.context.groups, to_learn);
    reduction.learner().Prefetch(ticket.context);
    return true;
  }

  // Reads `bytes` into `ticket`, if they are of the next prediction (`fresh`) or an earlier one.
  bool Decode(std::string_view bytes, bool fresh) {
    const Vocabulary& vocabulary = groups.vocabulary();
    if (!DecodeTicket(bytes, &ticket) || !vocabulary.Accepts(ticket, fresh) ||
        ticket.choice.split.low + 1 >= grid.size() || ticket.memo.has_value() != config.anchor) {
      return false;
    }
    Context& context = ticket.context;
    context.values.resize(vocabulary.attribute_names().size(), kUnknownValue);
    context.features.resize(vocabulary.feature_names().size(),
                            std::numeric_limits<double>::quiet_NaN());
    if (!reduction.learner().Accepts(context)) return false;
    if (!fresh) return ticket.number <= predictions && ticket.group_count <= groups.size();
    return ticket.number == predictions + 1 && ticket.group_count >= groups.size() &&
           (ticket.group_count == groups.size() ||
            ticket.group_count - groups.size() <= groups.Find(groups.size(), &context));
  }

  // Tracks the significant conjunctions in the sample. Each explains its rows, so that those which
  // merely overlap it are not found too, now or by the next search.
  void Discover() {
    AuditQuery query = {groups.attribute_order(), config.discovery->depth, kDiscoveryCandidates,
                        kFalseDiscoveryChance, /*skip_explained=*/true};
    query.attributes.resize(config.attributes.size());
    const AuditResult result = Audit(sample, grid, query);
    for (const Suspect& suspect : result.suspects) {
      const Conjunction& conjunction = suspect.conjunction;
      if (suspect.sigmas <= result.noise_sigmas || !CanDiscover()) break;
      const Suspect rest = Weigh(sample, grid, query, conjunction);
      if (rest.sigmas <= result.noise_sigmas) continue;
      sample.Explain(conjunction);
      if (conjunction.size() <= config.depth || groups.Tracks(conjunction)) continue;
      groups.AddDiscovered(conjunction, predictions);
      TrackNewGroups();
      if (config.anchor) anchor.Preset(groups.size() - 1, LogitError(rest));
    }
  }

  bool CanDiscover() const {
    return config.discovery && groups.discovered_count() < config.discovery->max_groups;
  }

  Config config;
  size_t config_bytes;
  GroupLimits limits;
  Grid grid;
  Groups groups;
  Reduction reduction;
  Anchor anchor;
  Measures measures;
  Sample sample;
  uint64_t predictions = 0;
  Ticket ticket;  // Of the call under way. It is kept so that a call allocates nothing.
};

Forecaster::Forecaster(std::unique_ptr<Parts> parts) : parts_(std::move(parts)) {}
Forecaster::~Forecaster() = default;

Prediction Forecaster::Predict(const Event& event, std::string* ticket) {
  Parts& p = *parts_;
  Ticket& issued = p.ticket;
  p.groups.vocabulary().Encode(event.attributes, event.features, p.limits.max_values, &issued);
  p.Admit(p.limits.max_groups);
  p.PrefetchLearned(/*to_learn=*/false);

  double anchor = event.score.value_or(0.5);
  issued.score = event.score;
  issued.memo.reset();
  if (p.config.anchor) {
    const Anchor::Forecast forecast = p.anchor.Predict(issued.context.groups, event.score);
    anchor = forecast.probability;
    issued.memo = forecast.memo;
  }
  issued.choice = p.reduction.Choose(issued.context, anchor, issued.number, issued.group_count);
  Random random(p.config.seed, Random::kPrediction, issued.number);
  issued.drew_upper = random.Uniform() < issued.choice.split.upper;

  EncodeTicket(issued, ticket);
  return {p.grid[issued.drawn_bucket()], p.grid.Mean(issued.choice.split)};
}

absl::Status Forecaster::Observe(std::string_view ticket, double outcome, double weight) {
  Parts& p = *parts_;
  if (!(outcome >= 0 && outcome <= 1 && weight > 0)) {
    return absl::InvalidArgumentError("an outcome is in [0, 1], and its weight is positive");
  }
  if (!p.Decode(ticket, /*fresh=*/false)) return ForeignTicket();
  weight = std::clamp(weight, kLeastWeight, kMostWeight);
  const Ticket& issued = p.ticket;
  const Context& context = issued.context;
  p.groups.Find(issued.group_count, &p.ticket.context);
  const bool prefetching = p.PrefetchLearned(/*to_learn=*/true);
  if (prefetching) p.measures.Prefetch(context.groups);

  const double relative_weight =
      p.reduction.Learn(context, issued.choice, outcome, weight, p.predictions - issued.number);
  if (prefetching) p.measures.PrefetchCells(context.groups, issued.drawn_bucket(), issued.score);
  if (issued.memo) {
    p.anchor.Learn(context.groups, *issued.memo, outcome, relative_weight, p.reduction.delay());
  }

  p.measures.Add(context.groups, issued.drawn_bucket(), issued.score, outcome, weight);
  p.sample.Add(context.values, {static_cast<float>(outcome), static_cast<float>(weight),
                                static_cast<uint16_t>(issued.drawn_bucket()),
                                p.groups.InLaterDiscovery(issued.group_count, context)});
  if (p.CanDiscover() && p.measures.outcome_count() % p.config.discovery->interval == 0) {
    p.Discover();
  }
  return absl::OkStatus();
}

std::string_view Forecaster::ForOutcome(std::string_view ticket) { return FirstPart(ticket); }

absl::Status Forecaster::Replay(std::string_view ticket) {
  if (!parts_->Decode(ticket, /*fresh=*/true)) return ForeignTicket();
  parts_->Admit(parts_->ticket.group_count);
  return absl::OkStatus();
}

absl::Status Forecaster::CheckTicket(std::string_view ticket) const {
  return parts_->Decode(ticket, /*fresh=*/false) ? absl::OkStatus() : ForeignTicket();
}

absl::Status Forecaster::Check(const Event& event) const {
  if (!restricts_events()) return absl::OkStatus();
  const Vocabulary& vocabulary = groups().vocabulary();
  Ticket& probe = parts_->ticket;
  vocabulary.Encode(event.attributes, event.features, /*max_values=*/0, &probe);
  if (parts_->reduction.learner().Accepts(probe.context)) return absl::OkStatus();

  const FtplConfig& ftpl = *config().ftpl;
  std::string values;
  for (size_t i = 0; i < config().attributes.size(); ++i) {
    const std::string& name = config().attributes[i];
    const std::string_view text = event.attributes[vocabulary.AttributeId(name)];
    const std::string value = absl::StrCat(Display(name), "=", Display(text));
    if (!ftpl.domains.empty() && std::ranges::count(ftpl.domains[i], text) == 0) {
      return absl::InvalidArgumentError(
          absl::StrCat(value, " is not among the stream's ftpl_learner.small_separator.domains"));
    }
    // The message travels in a header, which has little room.
    if (values.size() < 512) absl::StrAppend(&values, i == 0 ? "" : " & ", value);
  }
  return absl::InvalidArgumentError(
      absl::StrCat(values, " is not among the stream's ftpl_learner.transductive.contexts"));
}

absl::StatusOr<std::unique_ptr<Forecaster>> Forecaster::Create(const Config& config,
                                                               const GroupLimits& limits) {
  if (absl::Status status = Validate(config); !status.ok()) return status;
  Groups groups;
  groups.Declare(config, /*predictions=*/0);
  return std::unique_ptr<Forecaster>(
      new Forecaster(std::make_unique<Parts>(config, limits, std::move(groups))));
}

absl::Status Forecaster::Extend(const Config& config) {
  Parts& p = *parts_;
  if (absl::Status status = ValidateExtension(p.config, config); !status.ok()) return status;
  if (absl::Status status = Validate(config); !status.ok()) return status;
  p.config = config;
  p.config_bytes = ConfigBytes(config);
  p.groups.Declare(config, p.predictions);
  p.sample.Widen(attribute_names().size());
  p.TrackNewGroups();
  return absl::OkStatus();
}

void Forecaster::Save(std::string* state) const {
  const Parts& p = *parts_;
  state->clear();
  state->reserve(MemoryBytes());
  ByteWriter writer(state);
  writer.Varint(kAlgorithmVersion);
  writer.Varint(p.predictions);
  p.groups.Save(writer);
  p.reduction.Save(writer);
  p.measures.Save(writer);
  p.sample.Save(writer);
  if (p.config.anchor) p.anchor.Save(state);
}

absl::StatusOr<std::unique_ptr<Forecaster>> Forecaster::Load(const Config& config,
                                                             const GroupLimits& limits,
                                                             std::string_view state) {
  if (absl::Status status = Validate(config); !status.ok()) return status;
  absl::Status damaged =
      absl::DataLossError("the forecaster's state is damaged, or is of another configuration");
  ByteReader reader(state);
  reader.Require(reader.Varint() == kAlgorithmVersion);
  const uint64_t predictions = reader.VarintUpTo(INT64_MAX / 2);
  Groups groups;
  groups.Load(reader, config);
  if (!reader.ok()) return damaged;

  auto parts = std::make_unique<Parts>(config, limits, std::move(groups));
  parts->predictions = predictions;
  parts->reduction.Load(reader);
  parts->measures.Load(reader);
  parts->sample.Load(reader, parts->groups.vocabulary(), parts->grid.size());
  if (config.anchor) {
    absl::StatusOr<Anchor> anchor = Anchor::Load(reader.Rest());
    if (!anchor.ok() || anchor->group_count() != parts->groups.size()) return damaged;
    parts->anchor = *std::move(anchor);
  }
  if (!reader.done()) return damaged;
  return std::unique_ptr<Forecaster>(new Forecaster(std::move(parts)));
}

size_t Forecaster::MemoryBytes() const {
  const Parts& p = *parts_;
  // The groups keep about one more copy of what the configuration declares.
  return sizeof(Parts) + 2 * p.config_bytes + p.groups.MemoryBytes() +
         p.reduction.learner().MemoryBytes() + p.anchor.MemoryBytes() + p.measures.MemoryBytes() +
         p.sample.MemoryBytes();
}

const std::vector<std::string>& Forecaster::attribute_names() const {
  return groups().vocabulary().attribute_names();
}

const std::vector<std::string>& Forecaster::feature_names() const {
  return groups().vocabulary().feature_names();
}

bool Forecaster::restricts_events() const { return config().ftpl.has_value(); }
bool Forecaster::searches() const { return config().ftpl || config().discovery; }
const Config& Forecaster::config() const { return parts_->config; }
const Grid& Forecaster::grid() const { return parts_->grid; }
const Groups& Forecaster::groups() const { return parts_->groups; }
const Measures& Forecaster::measures() const { return parts_->measures; }
const Sample& Forecaster::sample() const { return parts_->sample; }

}  // namespace calibrant::core
