#include "tests/server/streams/harness.h"

#include <condition_variable>
#include <cstdlib>
#include <mutex>
#include <random>

#include "calibrant/storage/v1/records.pb.h"
#include "server/storage/memory_store.h"
#include "server/storage/rocks_store.h"

namespace calibrant::server {

testing::AssertionResult Refused(const absl::Status& status, v1::Reason reason,
                                 const std::vector<std::string>& words) {
  if (ReasonOf(status) != reason) return testing::AssertionFailure() << status;
  for (const std::string& word : words) {
    if (MessageOf(status).find(word) == std::string::npos) {
      return testing::AssertionFailure() << status << " lacks " << word;
    }
  }
  return testing::AssertionSuccess();
}

absl::Status Await(const std::function<void(Call)>& start) {
  std::mutex mutex;
  std::condition_variable ended;
  std::optional<absl::Status> result;
  Call call;
  call.done = [&](absl::Status status) {
    const std::lock_guard lock(mutex);
    result = std::move(status);
    ended.notify_one();
  };
  start(std::move(call));
  std::unique_lock lock(mutex);
  ended.wait(lock, [&] { return result.has_value(); });
  return *result;
}

v1::PredictRequest NthEvent(const std::string& stream, int n) {
  std::minstd_rand random(n * 7919U + 1);
  random.discard(2);
  v1::PredictRequest request;
  request.set_stream_id(stream);
  request.set_event_id("e" + std::to_string(n));
  if (n % 11 != 0) request.set_score(static_cast<double>(random() % 1000) / 1000);
  for (const char* name : {"a", "b", "c"}) {
    (*request.mutable_attributes())[name] = std::to_string(random() % 3);
  }
  if (n % 7 != 0) (*request.mutable_features())["x"] = static_cast<double>(random() % 120) / 10;
  return request;
}

v1::ObserveRequest NthOutcome(const std::string& stream, int n) {
  const v1::PredictRequest event = NthEvent(stream, n);
  const bool planted = event.attributes().at("a") == "0" && event.attributes().at("b") == "1";
  std::minstd_rand random(n * 104'729U + 1);
  random.discard(2);
  v1::ObserveRequest request;
  request.set_stream_id(stream);
  request.set_event_id(event.event_id());
  request.set_outcome(random() % 10 < (planted ? 9 : 2) ? 1 : 0);
  if (n % 13 == 0) request.set_outcome(0.25);
  if (n % 5 == 0) request.set_weight(2.5);
  return request;
}

Harness::Harness(Kind kind) {
  options.background_work = false;
  options.workers = 2;
  options.sync = SyncLevel::kNone;
  options.clock = [this] {
    return std::chrono::system_clock::time_point(std::chrono::seconds(seconds_));
  };
  if (kind == Kind::kMemory) {
    store = NewMemoryStore();
  } else {
    std::string name = std::filesystem::temp_directory_path() / "calibrant-test-XXXXXX";
    directory_ = mkdtemp(name.data());
  }
  Restart();
}

Harness::~Harness() {
  service = nullptr;
  store = nullptr;
  std::error_code ignored;
  if (directory_) std::filesystem::remove_all(*directory_, ignored);
}

void Harness::Restart() {
  service = nullptr;
  if (directory_) {
    store = nullptr;
    RocksStoreOptions rocks;
    rocks.directory = *directory_;
    rocks.memory_bytes = options.limits.memory_budget / 16;  // As the server does.
    store = OpenRocksStore(rocks).value();
  }
  service = StreamService::Open(store.get(), options).value();
}

absl::Status Harness::Create(const std::string& stream, const std::string& config) {
  auto request = Text<v1::CreateStreamRequest>("config {" + config + "}");
  request.set_stream_id(stream);
  return Send(&StreamService::CreateStream, request).status();
}

absl::StatusOr<v1::Stream> Harness::Update(const std::string& stream, const std::string& config) {
  auto request = Text<v1::UpdateStreamRequest>("config {" + config + "}");
  request.set_stream_id(stream);
  return Send(&StreamService::UpdateStream, request);
}

absl::Status Harness::Delete(const std::string& stream) {
  v1::DeleteStreamRequest request;
  request.set_stream_id(stream);
  return Send(&StreamService::DeleteStream, request).status();
}

absl::StatusOr<v1::PredictResponse> Harness::Predict(const v1::PredictRequest& request) {
  return Send(&StreamService::Predict, request);
}

absl::StatusOr<v1::ObserveResponse> Harness::Observe(const v1::ObserveRequest& request) {
  return Send(&StreamService::Observe, request);
}

v1::RowResult Harness::Discard(const std::string& stream, const std::string& id) {
  v1::DiscardRequest request;
  request.set_stream_id(stream);
  request.add_event_ids(id);
  return Send(&StreamService::Discard, request).value().results(0);
}

v1::Report Harness::Report(const std::string& stream) {
  v1::GetReportRequest request;
  request.set_stream_id(stream);
  request.set_page_size(1000);
  return Send(&StreamService::GetReport, request).value();
}

absl::StatusOr<std::string> Harness::Export(const std::string& stream) {
  v1::ExportStreamRequest request;
  request.set_stream_id(stream);
  std::shared_ptr<Exporter> exporter;
  std::string file;
  v1::ExportStreamResponse piece;
  do {
    CALIBRANT_RETURN_IF_ERROR(Await(
        [&](Call call) { service->ExportPiece(request, &exporter, &piece, std::move(call)); }));
    file += piece.data();
  } while (!piece.data().empty());
  return file;
}

absl::Status Harness::Import(const std::string& stream, const std::string& file,
                             size_t piece_bytes) {
  std::shared_ptr<Importer> importer;
  v1::ImportStreamRequest request;
  request.set_stream_id(stream);
  for (size_t offset = 0; offset < file.size(); offset += piece_bytes) {
    request.set_data(file.substr(offset, piece_bytes));
    CALIBRANT_RETURN_IF_ERROR(
        Await([&](Call call) { service->ImportPiece(request, &importer, std::move(call)); }));
  }
  v1::Stream response;
  return Await([&](Call call) { service->FinishImport(importer, &response, std::move(call)); });
}

std::vector<double> Harness::Drive(const std::string& stream, int from, int to, int delay) {
  std::vector<double> answers;
  for (int n = from; n < to; ++n) {
    const v1::PredictResponse answer = Predict(NthEvent(stream, n)).value();
    answers.insert(answers.end(), {answer.probability(), answer.mean_probability()});
    if (n >= delay) {
      EXPECT_EQ(Observe(NthOutcome(stream, n - delay)).status(), absl::OkStatus());
    }
  }
  return answers;
}

uint64_t Harness::Owner(const std::string& stream) {
  storage::v1::CatalogRecord record;
  for (const auto& [id, value] : Records({kServerOwner, TableKind::kCatalog})) {
    if (id == stream) record.ParseFromString(value);
  }
  return record.owner();
}

std::vector<std::pair<std::string, std::string>> Harness::Records(Table table) {
  std::vector<std::pair<std::string, std::string>> records;
  const auto keep = [&](std::string_view key, std::string_view value) {
    records.emplace_back(key, value);
    return true;
  };
  EXPECT_TRUE(store->View(table.owner).value()->Scan(table, "", keep).ok());
  return records;
}

}  // namespace calibrant::server
