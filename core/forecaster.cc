#include "core/forecaster.h"

#include <algorithm>
#include <utility>

#include "absl/strings/str_cat.h"
#include "core/base/display.h"
#include "core/state/parts.h"

namespace calibrant::core {
namespace {

absl::Status ForeignTicket() {
  return absl::InvalidArgumentError("the ticket was not issued by this forecaster");
}

bool IsValid(const Outcome& outcome) {
  return outcome.value >= 0 && outcome.value <= 1 && outcome.weight > 0;
}

absl::Status InvalidOutcome() {
  return absl::InvalidArgumentError("an outcome is in [0, 1], and its weight is positive");
}

Outcome Bounded(const Outcome& outcome) {
  return {outcome.value, std::clamp(outcome.weight, kLeastWeight, kMostWeight)};
}

}  // namespace

Forecaster::Forecaster(std::unique_ptr<Parts> parts) : parts_(std::move(parts)) {}
Forecaster::~Forecaster() = default;

Prediction Forecaster::Predict(const Event& event, std::string* ticket) {
  Parts& p = *parts_;
  Ticket& issued = p.ticket;
  p.groups.vocabulary().Encode(event.attributes, event.features, p.limits.max_values, &issued);
  issued.score = event.score;
  issued.algorithm = p.config.algorithm;
  p.RecordPrediction(p.limits.max_groups);
  p.PrefetchLearned(/*to_learn=*/false);
  const Prediction prediction = p.Choose(p.Forecast().with_trees);
  EncodeTicket(issued, ticket);
  p.NoteIssued(*ticket);
  return prediction;
}

absl::Status Forecaster::Observe(std::string_view ticket, double outcome, double weight) {
  return Take(ticket, outcome, weight,
              {.count = true, .early = true, .learn = true, .mature = true});
}

absl::Status Forecaster::Take(std::string_view ticket, double outcome, double weight, Steps steps) {
  if (!IsValid({outcome, weight})) return InvalidOutcome();
  if (absl::Status status = Look(ticket); !status.ok()) return status;
  if (steps.learn && parts_->backlog.HasDue(parts_->reduction.outcomes())) {
    parts_->TeachCorrection();
    Look(ticket).IgnoreError();
  }
  parts_->Take(outcome, Bounded({outcome, weight}).weight, steps);
  return absl::OkStatus();
}

absl::Status Forecaster::Correct(std::string_view ticket, const Outcome& earlier,
                                 const Outcome& later, Steps steps) {
  if (!IsValid(earlier) || !IsValid(later)) return InvalidOutcome();
  if (!parts_->Decode(ticket, TicketUse::kReading)) return ForeignTicket();
  std::string slim;
  SlimTicket(ticket, &slim);
  parts_->Correct(std::move(slim), Bounded(earlier), Bounded(later), steps);
  return absl::OkStatus();
}

absl::Status Forecaster::Look(std::string_view ticket) {
  Parts& p = *parts_;
  if (!p.issued.empty() && ticket == p.issued) return absl::OkStatus();
  if (!p.Decode(ticket, TicketUse::kOutcome)) return ForeignTicket();
  p.groups.Find(p.ticket.group_count, &p.ticket.context);
  return absl::OkStatus();
}

Traits Forecaster::traits() const {
  const Parts& p = *parts_;
  Traits traits = {p.ticket.score};
  for (const ActiveGroup& group : p.ticket.context.groups) traits.marks |= p.marks[group.index];
  return traits;
}

std::optional<double> Forecaster::score() const { return parts_->ticket.score; }

absl::Status Forecaster::CountUnanswered(std::string_view ticket) {
  if (absl::Status status = Look(ticket); !status.ok()) return status;
  Parts& p = *parts_;
  p.BeforeChangingGroups();
  for (const ActiveGroup& group : p.ticket.context.groups) ++p.unanswered[group.index];
  return absl::OkStatus();
}

absl::Status Forecaster::AdoptFit(std::string_view fit) {
  return parts_->AdoptFit(fit)
             ? absl::OkStatus()
             : absl::InvalidArgumentError("the fit is damaged, or none was asked for");
}

void Forecaster::DropEarlyAnchor() {
  if (parts_->early) parts_->BeforeDroppingTables();
  parts_->early.reset();
}

void Forecaster::Forget() { parts_->Forget(); }

void Forecaster::Upgrade(uint32_t algorithm) {
  Parts& p = *parts_;
  algorithm = p.config.algorithm = std::clamp(algorithm, p.config.algorithm, kAlgorithmVersion);
  p.WidenSample();
  p.reduction.Upgrade(algorithm);
  p.anchor.Upgrade(algorithm);
  if (p.early) p.early->anchor().Upgrade(algorithm);
  if (p.tree_anchor) p.tree_anchor->anchor().Upgrade(algorithm);
}

std::string_view Forecaster::ForOutcome(std::string_view ticket) { return FirstPart(ticket); }

void Forecaster::Slim(std::string_view ticket, std::string* slim) { SlimTicket(ticket, slim); }

absl::Status Forecaster::Replay(std::string_view ticket) {
  if (!parts_->Decode(ticket, TicketUse::kReplay)) return ForeignTicket();
  parts_->RecordPrediction(parts_->ticket.group_count);
  return absl::OkStatus();
}

absl::Status Forecaster::CheckTicket(std::string_view ticket) const {
  return parts_->Decode(ticket, TicketUse::kOutcome) ? absl::OkStatus() : ForeignTicket();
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
  Config next = config;
  next.algorithm = p.config.algorithm;
  if (absl::Status status = ValidateExtension(p.config, next); !status.ok()) return status;
  if (absl::Status status = Validate(next); !status.ok()) return status;
  p.issued.clear();
  p.config = std::move(next);
  p.config_bytes = ConfigBytes(config);
  const size_t inputs = attribute_names().size() + feature_names().size();
  p.groups.Declare(config, p.predictions);
  if (p.trees && attribute_names().size() + feature_names().size() > inputs)
    p.trees->NoteNewInputs();
  p.WidenSample();
  p.TrackNewGroups();
  p.SetUpTrees();
  return absl::OkStatus();
}

void Forecaster::Save(std::string* state) const {
  state->clear();
  state->reserve(MemoryBytes());
  ByteWriter writer(state);
  parts_->Save(writer);
}

std::shared_ptr<SlicedSave> Forecaster::BeginSave(std::string room) const {
  // Rows that are half full are saved whole.
  return parts_->Begin(&Parts::Save, std::move(room), 2 * MemoryBytes());
}

std::shared_ptr<SlicedSave> Forecaster::BeginOutline() const {
  constexpr size_t kGroupBytes = 320;
  const size_t measures = parts_->mature ? 2 : 1;
  return parts_->Begin(&Parts::SaveOutline, {}, measures * groups().size() * kGroupBytes);
}

Forecaster::Progress Forecaster::Continue(SlicedSave& save) const {
  auto& saves = parts_->saves;
  const auto found = std::ranges::find(saves, &save, [](const auto& one) { return one.get(); });
  if (found == saves.end()) return Progress::kLost;
  if (save.Step()) return Progress::kMore;
  saves.erase(found);
  return Progress::kDone;
}

absl::StatusOr<std::unique_ptr<Forecaster>> Forecaster::Load(const Config& config,
                                                             const GroupLimits& limits,
                                                             std::string_view state) {
  Config newest = config;
  newest.algorithm = kAlgorithmVersion;  // Until the state says.
  if (absl::Status status = Validate(newest); !status.ok()) return status;
  std::unique_ptr<Parts> parts = Parts::Load(std::move(newest), limits, state);
  if (!parts) {
    return absl::DataLossError(
        "the forecaster's state is damaged, or is of another configuration or a later release");
  }
  return std::unique_ptr<Forecaster>(new Forecaster(std::move(parts)));
}

size_t Forecaster::MemoryBytes() const {
  const Parts& p = *parts_;
  // The groups keep about one more copy of what the configuration declares.
  return sizeof(Parts) + 2 * p.config_bytes + p.groups.MemoryBytes() +
         p.reduction.learner().MemoryBytes() + p.anchor.MemoryBytes() + p.measures.MemoryBytes() +
         p.sample.MemoryBytes() + p.backlog.MemoryBytes() +
         2 * p.unanswered.capacity() * sizeof(uint64_t) + (p.mature ? p.mature->MemoryBytes() : 0) +
         (p.early ? p.early->anchor().MemoryBytes() : 0) + (p.trees ? p.trees->MemoryBytes() : 0) +
         (p.tree_anchor ? p.tree_anchor->anchor().MemoryBytes() : 0);
}

const std::vector<std::string>& Forecaster::attribute_names() const {
  return groups().vocabulary().attribute_names();
}

const std::vector<std::string>& Forecaster::feature_names() const {
  return groups().vocabulary().feature_names();
}

bool Forecaster::restricts_events() const { return config().ftpl.has_value(); }
const Config& Forecaster::config() const { return parts_->config; }
const Grid& Forecaster::grid() const { return parts_->grid; }
const Groups& Forecaster::groups() const { return parts_->groups; }
const Measures& Forecaster::measures() const { return parts_->measures.Get(); }
const Sample& Forecaster::sample() const { return parts_->sample; }
uint64_t Forecaster::scores_outside_grid() const { return parts_->scores_outside_grid; }
std::span<const uint64_t> Forecaster::unanswered() const { return parts_->unanswered; }

const Measures& Forecaster::mature_measures() const {
  const Parts& p = *parts_;
  return (p.mature ? *p.mature : p.measures).Get();
}

bool Forecaster::has_early_anchor() const { return parts_->early.has_value(); }

const TreeKeeper* Forecaster::trees() const { return parts_->trees ? &*parts_->trees : nullptr; }

double Forecaster::tree_share() const {
  const Parts& p = *parts_;
  return p.trees && p.tree_anchor && p.trees->tree_count() > 0 ? p.tree_anchor->Share() : 0;
}

double Forecaster::early_share() const {
  const Parts& p = *parts_;
  return p.early ? p.early->Share(p.evidence()) : 0;
}

}  // namespace calibrant::core
