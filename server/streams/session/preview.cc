#include "server/streams/session/preview.h"

#include <algorithm>
#include <cmath>
#include <functional>

#include "core/groups/groups.h"
#include "core/inspect.h"
#include "core/measures/measures.h"
#include "server/common/refusal.h"
#include "server/streams/session/binding.h"

namespace calibrant::server {
namespace {

constexpr size_t kMostInfluences = 100;

void AddInfluences(const core::Forecaster& forecaster, core::Preview preview,
                   v1::PreviewResponse* response) {
  const auto add = [&](v1::Influence::Kind kind, double move) {
    v1::Influence* influence = response->add_influences();
    influence->set_kind(kind);
    influence->set_log_odds(move);
    return influence;
  };
  std::ranges::stable_sort(preview.groups, std::greater(),
                           [](const auto& one) { return std::abs(one.move); });
  for (size_t i = 0; i < preview.groups.size(); ++i) {
    const auto [group, move] = preview.groups[i];
    if (i >= kMostInfluences) {
      preview.other_move += move;
      continue;
    }
    v1::Influence* influence = add(v1::Influence::KIND_GROUP, move);
    influence->set_group(forecaster.groups().Name(group));
    influence->set_outcome_count(forecaster.measures().outcome_count(group));
  }
  if (preview.early_move != 0) add(v1::Influence::KIND_EARLY_OUTCOMES, preview.early_move);
  if (preview.trees_move != 0) add(v1::Influence::KIND_TREES, preview.trees_move);
  add(v1::Influence::KIND_REST, preview.other_move);
  auto& all = *response->mutable_influences();
  std::stable_sort(all.pointer_begin(), all.pointer_end(), [](const auto* a, const auto* b) {
    return std::abs(a->log_odds()) > std::abs(b->log_odds());
  });
}

}  // namespace

absl::Status FillPreview(const Session& session, const v1::PreviewRequest& request,
                         const Limits& limits, v1::PreviewResponse* response) {
  Rows rows;
  CALIBRANT_RETURN_IF_ERROR(ReadRows(request, limits, &rows));
  const core::Forecaster& forecaster = session.forecaster();
  EventBinding binding(rows, forecaster);
  const core::Event event = binding.EventAt(0);
  CALIBRANT_RETURN_IF_ERROR(binding.Check(0));
  core::Preview preview = forecaster.Explain(event);
  const std::optional<double> shadow = session.ShadowOf(event);
  response->set_probability(shadow.value_or(preview.prediction.probability));
  response->set_mean_probability(shadow.value_or(preview.prediction.mean_probability));
  response->set_calibrated(!shadow);
  response->set_calibrated_mean_probability(preview.prediction.mean_probability);
  AddInfluences(forecaster, std::move(preview), response);

  storage::v1::Tally tally;
  binding.CountIgnored(0);
  binding.AddIgnored(&tally);
  for (const v1::NamedCount& ignored : tally.ignored_names()) {
    response->add_ignored_names(ignored.name());
  }
  std::ranges::sort(*response->mutable_ignored_names());
  return absl::OkStatus();
}

absl::Status FillPreview(const Session& session, const v1::BatchPreviewRequest& request,
                         const Limits& limits, v1::BatchPreviewResponse* response) {
  Rows rows;
  CALIBRANT_RETURN_IF_ERROR(ReadRows(request, limits, &rows));
  EventBinding binding(rows, session.forecaster());
  for (size_t row = 0; row < rows.events.size(); ++row) {
    CALIBRANT_RETURN_IF_ERROR(binding.Check(row));
    const core::Event event = binding.EventAt(row);
    const core::Prediction prediction = session.forecaster().Peek(event);
    const std::optional<double> shadow = session.ShadowOf(event);
    response->add_probabilities(shadow.value_or(prediction.probability));
    response->add_mean_probabilities(shadow.value_or(prediction.mean_probability));
    response->add_calibrated(!shadow);
    response->add_calibrated_mean_probabilities(prediction.mean_probability);
  }
  return absl::OkStatus();
}

}  // namespace calibrant::server
