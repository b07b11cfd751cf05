#include "tests/fuzz/harness.h"

#include <google/protobuf/stubs/common.h>
#include <spdlog/spdlog.h>

#include <array>
#include <cmath>
#include <cstdlib>
#include <future>
#include <iostream>
#include <random>

#include "absl/strings/str_cat.h"
#include "server/common/refusal.h"
#include "server/storage/memory_store.h"

namespace calibrant::fuzz {
namespace {

using google::protobuf::FieldDescriptor;
using server::StreamService;

// Calls `visit(holder, field, index)` for each value at any depth. A single field's index is -1.
template <typename Visitor>
void ForEachValue(const google::protobuf::Message& message, const Visitor& visit) {
  const auto* reflection = message.GetReflection();
  std::vector<const FieldDescriptor*> fields;
  reflection->ListFields(message, &fields);
  for (const FieldDescriptor* field : fields) {
    const bool list = field->is_repeated();
    for (int i = list ? 0 : -1; i < (list ? reflection->FieldSize(message, field) : 0); ++i) {
      if (field->type() != FieldDescriptor::TYPE_MESSAGE) {
        visit(message, field, i);
      } else {
        ForEachValue(list ? reflection->GetRepeatedMessage(message, field, i)
                          : reflection->GetMessage(message, field),
                     visit);
      }
    }
  }
}

void CheckFigure(const google::protobuf::Message& holder, const FieldDescriptor* field, int index) {
  if (field->type() != FieldDescriptor::TYPE_DOUBLE) return;
  const auto* reflection = holder.GetReflection();
  const double value = index < 0 ? reflection->GetDouble(holder, field)
                                 : reflection->GetRepeatedDouble(holder, field, index);
  if (const auto* columns = dynamic_cast<const v1::PredictionColumns*>(&holder);
      columns != nullptr && columns->results(index) == v1::ROW_RESULT_EVENT_CONFLICT) {
    return;
  }
  const bool probability = field->name().find("probabilit") != std::string::npos;
  if (probability ? value >= 0 && value <= 1 : std::isfinite(value)) return;
  Require(false, absl::StrCat(field->full_name(), " is in its range, and is ", value));
}

// An event as a client of this stream would send it.
v1::PredictRequest EventFor(const v1::Stream& stream, std::minstd_rand& random) {
  const v1::StreamConfig& config = stream.config();
  v1::PredictRequest event;
  event.set_stream_id(stream.stream_id());
  if (random() % 4 > 0) event.set_score(static_cast<double>(random() % 11) / 10);
  auto& attributes = *event.mutable_attributes();
  auto& features = *event.mutable_features();
  const auto pick = [&](const auto& list) { return list[random() % list.size()]; };

  for (const auto& name : config.attributes()) attributes[name] = std::to_string(random() % 3);
  for (const auto& range : config.features()) {
    features[range.name()] = pick(std::array{range.min(), range.max(), 0.3, 5e19, -1e-45});
  }
  for (const auto& bands : config.bands()) features[bands.feature()] = pick(bands.edges());
  for (const auto& rule : config.rules()) {
    if (random() % 2 == 0) continue;
    for (const auto& test : rule.conditions()) {
      if (test.has_equals()) attributes[test.name()] = test.equals();
      if (test.has_one_of()) attributes[test.name()] = pick(test.one_of().values());
      if (test.has_range()) features[test.name()] = test.range().min();
    }
  }
  const v1::FtplLearner& ftpl = config.ftpl_learner();
  if (ftpl.has_transductive()) attributes = pick(ftpl.transductive().contexts()).attributes();
  for (const auto& domain : ftpl.small_separator().domains()) {
    attributes[domain.attribute()] = pick(domain.values());
  }
  return event;
}

}  // namespace

void Require(bool condition, std::string_view claim) {
  if (condition) return;
  std::cerr << "It is not true that " << claim << '\n';
  std::abort();
}

Harness::Harness() : store_(server::NewMemoryStore()) {
  spdlog::set_level(spdlog::level::off);
  Restart();
}

void Harness::Restart() {
  server::ServiceOptions options;
  // Low enough for a short input to reach.
  options.limits.max_streams = 4;
  options.limits.max_groups = 120;
  options.limits.max_values = 4;
  options.limits.max_active_groups = 64;
  options.limits.max_batch_rows = 16;
  options.limits.max_text_bytes = 32;
  options.limits.max_remembered_events = 40;
  options.limits.memory_budget = 64 << 20;
  options.checkpoint_bytes = 512;
  options.workers = 1;
  options.background_work = false;
  options.clock = [this] {
    return std::chrono::system_clock::time_point(std::chrono::seconds(now_seconds_));
  };
  service_.reset();
  auto service = StreamService::Open(store_.get(), options);
  Require(service.ok(), "the service opens: " + server::MessageOf(service.status()));
  service_ = *std::move(service);
}

bool Harness::Await(const std::function<void(server::Call)>& start) {
  const auto result = std::make_shared<std::promise<absl::Status>>();
  auto future = result->get_future();
  start({.done = [result](absl::Status status) { result->set_value(std::move(status)); }});
  const absl::Status status = future.get();
  if (status.ok()) return true;

  last_refusal_ = server::MessageOf(status);
  const v1::Reason reason = server::ReasonOf(status);
  Require(reason != v1::REASON_UNSPECIFIED, "a refusal has a reason: " + last_refusal_);
  Require(forged_ || reason != v1::REASON_DATA_DAMAGED, "the data is sound: " + last_refusal_);
  Require(google::protobuf::internal::IsStructurallyValidUTF8(last_refusal_),
          "a refusal is UTF-8: " + last_refusal_);
  return false;
}

void Harness::CheckResponse(const google::protobuf::Message& response) const {
  const std::unique_ptr<google::protobuf::Message> parsed(response.New());
  Require(parsed->ParseFromString(response.SerializeAsString()), "a client can parse the response");
  const bool forecast =
      response.GetDescriptor()->file() == v1::PredictResponse::descriptor()->file();
  const bool report = response.GetDescriptor()->file() == v1::Report::descriptor()->file();
  if (forecast || (report && !forged_)) ForEachValue(response, CheckFigure);
}

std::string Harness::Export(const std::string& stream_id) {
  v1::ExportStreamRequest request;
  request.set_stream_id(stream_id);
  std::shared_ptr<server::Exporter> exporter;
  for (std::string data;;) {
    v1::ExportStreamResponse piece;
    if (!Await([&](server::Call call) {
          service_->ExportPiece(request, &exporter, &piece, std::move(call));
        })) {
      return "";
    }
    if (piece.data().empty()) return data;
    data += piece.data();
  }
}

bool Harness::Import(const std::string& stream_id, const std::string& data) {
  v1::ImportStreamRequest piece;
  piece.set_stream_id(stream_id);
  std::shared_ptr<server::Importer> importer;
  for (const std::string& half : {data.substr(0, data.size() / 2), data.substr(data.size() / 2)}) {
    piece.set_data(half);
    if (!Await(
            [&](server::Call call) { service_->ImportPiece(piece, &importer, std::move(call)); })) {
      return false;
    }
  }
  v1::Stream stream;
  if (!Await([&](server::Call call) {
        service_->FinishImport(std::move(importer), &stream, std::move(call));
      })) {
    return false;
  }
  CheckResponse(stream);
  return true;
}

void Harness::Wait(std::chrono::seconds time) {
  now_seconds_ += time.count();
  service_->Maintain();
  for (const auto& summary : service_->Summaries()) CheckResponse(summary->report);
}

void Harness::Exercise(const std::string& stream_id, uint32_t seed) {
  constexpr int kEvents = 12;
  constexpr int kDelay = 3;
  v1::GetStreamRequest get;
  get.set_stream_id(stream_id);
  const auto stream = Call(&StreamService::GetStream, get);
  if (!stream) return;

  std::minstd_rand random(seed);
  for (int number = 0; number < kEvents; ++number) {
    v1::PredictRequest event = EventFor(*stream, random);
    event.set_event_id(absl::StrCat(seed, "-", number));
    // Half of the runs give times, so that outcomes are held.
    const bool timed = seed % 2 == 1 || stream->config().clock() == v1::StreamConfig::CLOCK_CALLER;
    if (timed) event.mutable_time()->set_seconds(now_seconds_ - kEvents + number);
    if (timed && random() % 2 == 0) event.mutable_due_time()->set_seconds(now_seconds_ + number);
    Call(&StreamService::Predict, event);

    v1::ObserveRequest outcome;
    outcome.set_stream_id(stream_id);
    outcome.set_event_id(absl::StrCat(seed, "-", (number ^ 1) - kDelay));
    if (timed) *outcome.mutable_time() = event.time();
    outcome.set_outcome(static_cast<double>(random() % 3) / 2);
    if (random() % 4 == 0) outcome.set_weight(random() % 2 == 0 ? 1e6 : 0.01);
    Call(&StreamService::Observe, outcome);
  }
  v1::FindWorstGroupsRequest search;
  search.set_stream_id(stream_id);
  Call(&StreamService::FindWorstGroups, search);
}

bool Harness::Try(const std::string& stream_id, const Trial& trial) {
  v1::CreateStreamRequest create;
  create.set_stream_id(stream_id);
  *create.mutable_config() = trial.config();
  create.mutable_config()->set_seed(trial.config().seed());  // So that a finding repeats.
  if (!Call(&StreamService::CreateStream, create)) return false;
  Exercise(stream_id, trial.seed());
  Wait(std::chrono::seconds(1));

  v1::UpdateStreamRequest update = trial.update();
  update.set_stream_id(stream_id);
  Call(&StreamService::UpdateStream, update);
  Exercise(stream_id, trial.seed() + 1);
  return true;
}

std::string Harness::Learned(const std::string& stream_id) {
  v1::GetReportRequest request;
  request.set_stream_id(stream_id);
  auto report = Call(&StreamService::GetReport, request);
  if (!report) return "";
  // A refusal is counted, but is not worth a write.
  v1::EventCounts& events = *report->mutable_events();
  events.clear_refused_late();
  events.clear_refused_unknown();
  events.clear_refused_conflict();
  report->mutable_waits()->clear_catching_up();  // It is of this process, and not of the stream.
  report->set_stream_id("any");
  return report->SerializeAsString();
}

void Harness::CheckDurable(const std::string& stream_id) {
  const std::string learned = Learned(stream_id);
  if (learned.empty()) return;

  Harness elsewhere;
  elsewhere.forged_ = forged_;
  elsewhere.now_seconds_ = now_seconds_.load();
  const bool imported = elsewhere.Import("copy", Export(stream_id));
  Require(imported || forged_, "an export imports: " + elsewhere.last_refusal_);
  Require(elsewhere.Learned("copy") == learned || forged_, "an export keeps the report");

  Restart();
  Require(Learned(stream_id) == learned || forged_, "a restart keeps the report");
}

}  // namespace calibrant::fuzz
