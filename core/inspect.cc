#include "core/inspect.h"

#include <algorithm>
#include <cmath>
#include <span>
#include <utility>

#include "core/base/portable_math.h"
#include "core/base/utf8.h"
#include "core/state/parts.h"

namespace calibrant::core {
namespace {

// Explaining n groups takes n * n steps.
constexpr size_t kMostExplainedGroups = 1'024;
// A block of events must fit in one stored record.
constexpr size_t kMostExtraTextBytes = 8'192;

double ExplainedLogit(double probability) { return Logit(std::clamp(probability, 1e-7, 1 - 1e-7)); }

}  // namespace

Forecaster::Parts::Forecasts Forecaster::Parts::Probe(const Event& event) {
  issued.clear();
  groups.vocabulary().Encode(event.attributes, event.features, limits.max_values, &ticket);
  for (const auto& added : ticket.new_values)
    ticket.context.values[added.attribute] = kUnknownValue;
  groups.Find(groups.size(), &ticket.context);
  ticket.score = event.score;
  ticket.number = predictions + 1;
  ticket.group_count = groups.size();
  return Forecast();
}

Prediction Forecaster::Peek(const Event& event) const {
  return parts_->Choose(parts_->Probe(event).with_trees);
}

Preview Forecaster::Explain(const Event& event) const {
  Parts& p = *parts_;
  const Parts::Forecasts forecasts = p.Probe(event);
  Preview preview;
  preview.prediction = p.Choose(forecasts.with_trees);
  const std::span<const ActiveGroup> active = p.ticket.context.groups;
  double logit = ExplainedLogit(event.score.value_or(0.5));
  for (size_t i = 0; p.config.anchor && i < std::min(active.size(), kMostExplainedGroups); ++i) {
    const double next =
        ExplainedLogit(p.anchor.Predict(active.first(i + 1), event.score).probability);
    preview.groups.push_back({active[i].index, next - std::exchange(logit, next)});
  }
  preview.early_move = ExplainedLogit(forecasts.with_early) - ExplainedLogit(forecasts.plain);
  preview.trees_move = ExplainedLogit(forecasts.with_trees) - ExplainedLogit(forecasts.with_early);
  preview.other_move = ExplainedLogit(preview.prediction.mean_probability) - logit -
                       preview.early_move - preview.trees_move;
  return preview;
}

// Each item is a varint: twice an attribute's number, followed by its text, or twice a feature's
// plus one, followed by a double.
void Forecaster::NoteExtras(const Event& event, std::string* extras) const {
  const Ticket& issued = parts_->ticket;
  extras->clear();
  ByteWriter writer(extras);
  for (uint32_t i = 0; i < issued.context.values.size(); ++i) {
    if (issued.context.values[i] != kOtherValue ||
        extras->size() + event.attributes[i].size() > kMostExtraTextBytes) {
      continue;
    }
    writer.Varint(uint64_t{2} * i);
    writer.Text(event.attributes[i]);
  }
  for (const uint32_t feature : issued.clamped) {
    writer.Varint(uint64_t{2} * feature + 1);
    writer.Fixed(event.features[feature]);
  }
}

bool Forecaster::ReadInputs(std::string_view ticket, std::string_view extras,
                            Inputs* inputs) const {
  if (!parts_->Decode(ticket, TicketUse::kReading)) return false;
  const Context& context = parts_->ticket.context;
  inputs->score = parts_->ticket.score;
  inputs->features = context.features;
  inputs->attributes.assign(context.values.size(), {});
  for (uint32_t i = 0; i < context.values.size(); ++i) {
    if (context.values[i] == kUnknownValue) continue;
    inputs->attributes[i] = groups().vocabulary().ValueText({i, context.values[i]});
  }
  ByteReader reader(extras);
  while (reader.ok() && !reader.done()) {
    const uint64_t item = reader.Varint();
    const uint64_t index = item / 2;
    if (item % 2 == 0 && index < inputs->attributes.size()) {
      inputs->attributes[index] = reader.Text();
      reader.Require(IsUtf8(inputs->attributes[index]));
    } else if (reader.Require(item % 2 == 1 && index < inputs->features.size())) {
      inputs->features[index] = reader.Fixed<double>();
    }
  }
  return reader.ok();
}

}  // namespace calibrant::core
