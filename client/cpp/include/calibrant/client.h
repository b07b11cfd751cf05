// The C++ client of Calibrant.
//
//   absl::StatusOr<Client> client = Client::Create({.server = "127.0.0.1:50051"});
//   absl::StatusOr<Prediction> prediction =
//       client->Predict("payments", {.score = 0.12, .attributes = {{"country", "DE"}}});
//   ... seconds or weeks later ...
//   client->Observe("payments", {.event_id = prediction->event_id, .outcome = 1});
//
// Every call blocks, has a deadline, and is retried with backoff while the server is unavailable.
// No retry is applied twice. A Client is thread-safe and cheap to copy, and its copies share one
// connection. For many events a second, one at a time, see calibrant/exchange.h.

#ifndef CALIBRANT_CLIENT_CPP_INCLUDE_CALIBRANT_CLIENT_H_
#define CALIBRANT_CLIENT_CPP_INCLUDE_CALIBRANT_CLIENT_H_

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "absl/time/time.h"
#include "calibrant/v1/events.pb.h"
#include "calibrant/v1/inspect.pb.h"
#include "calibrant/v1/reason.pb.h"
#include "calibrant/v1/report.pb.h"
#include "calibrant/v1/stream.pb.h"

namespace calibrant::client {

struct Options {
  std::string server = "127.0.0.1:50051";
  std::string token = {};  // A bearer token.

  // TLS is on if `tls` is true or any of the four below is set. The files are PEM.
  bool tls = false;
  std::string ca_cert = {};      // Whom to trust, in place of the system's authorities.
  std::string client_cert = {};  // With `client_key`, for mutual TLS.
  std::string client_key = {};
  std::string server_name = {};  // The name in the server's certificate, if not that of `server`.

  // For a call with all its retries. Each piece of a split batch is a call. An attempt at a
  // Backfill with features gets 20 times as long, as it may wait for trees to be fitted.
  std::chrono::milliseconds timeout = std::chrono::seconds(30);
  // Ends retries sooner if the server has never answered, so that a wrong address shows quickly.
  std::chrono::milliseconds connect_timeout = std::chrono::seconds(3);
  // For one attempt at an export or an import.
  std::chrono::milliseconds transfer_timeout = std::chrono::hours(1);

  // Whether a prediction that gets no answer within `fallback_timeout` gives the event's own score
  // and not an error. Later ones are then not retried, until the server answers again.
  bool fallback_to_score = false;
  std::chrono::milliseconds fallback_timeout = std::chrono::seconds(1);

  // A larger batch is sent in pieces. The client lowers these if the server's limits are lower.
  size_t max_batch_rows = 10'000;
  size_t max_batch_bytes = size_t{4} << 20;
};

struct Event {
  std::string event_id = {};         // Made up by the client if empty.
  std::optional<double> score = {};  // The caller's own probability, in [0, 1].
  std::map<std::string, std::string> attributes = {};
  std::map<std::string, double> features = {};
  // When it happened. Required under the caller's clock; otherwise the default is now. Every time
  // is cut to the microsecond.
  std::optional<absl::Time> time = {};
  std::optional<absl::Time> due_time = {};  // When its outcome will be known at the latest.
};

struct Prediction {
  std::string event_id;
  double probability = 0;       // A drawn grid point, which carries the guarantee.
  double mean_probability = 0;  // Its expectation: continuous, for ranking and decisions.
  // Both figures are the event's score, as the server did not answer. It may not know the event.
  bool fallback = false;
  // In a batch, a row can be a repeat, or a conflict with NaN for its figures.
  v1::RowResult result = v1::ROW_RESULT_OK;
  // False if the figures are the event's score: in a fallback, or because of the stream's mode.
  bool calibrated = false;
};

struct Outcome {
  std::string event_id;
  std::optional<double> outcome = {};  // In [0, 1]. Only Backfill allows it to be left out.
  std::optional<double> weight = {};
  // When it became known. Required under the caller's clock; otherwise the default is now.
  std::optional<absl::Time> time = {};
};

// Which events to list.
struct EventFilter {
  std::string event_id = {};             // Only this one, which must be remembered.
  std::optional<absl::Time> since = {};  // Only those of this time or later.
};

// What a stream goes by.
struct Inputs {
  std::vector<std::string> attributes = {};
  std::vector<std::string> features = {};  // Numbers of any scale, which need no range.
  std::optional<bool> trees = {};          // By default on, if there are features.
};

// A configuration from names alone, to which other settings can be added.
v1::StreamConfig ToConfig(const Inputs& inputs);

// Batches go by columns. These build them from rows.
v1::EventColumns ToColumns(std::span<const Event> events);
v1::OutcomeColumns ToColumns(std::span<const Outcome> outcomes);

// 128 random bits as text.
std::string NewEventId();

// Why the server refused a call. REASON_UNSPECIFIED if the status is not the server's refusal.
v1::Reason ReasonOf(const absl::Status& status);

class Transport;

class Client {
 public:
  // Checks the options and reads the TLS files. The first call connects.
  static absl::StatusOr<Client> Create(const Options& options = {});

  absl::StatusOr<Prediction> Predict(const std::string& stream_id, const Event& event) const;
  absl::StatusOr<v1::ObserveResponse> Observe(const std::string& stream_id,
                                              const Outcome& outcome) const;
  // Observe, but it replaces an outcome that the event has already. With no weight given, the
  // earlier weight stays.
  absl::StatusOr<v1::ObserveResponse> Correct(const std::string& stream_id,
                                              const Outcome& outcome) const;

  // Batches of any size, applied in order, with a result for each row. If a piece of a split batch
  // fails, the pieces before it stay applied and the error says so: a batch whose ids are your own
  // can safely be sent again.
  absl::StatusOr<std::vector<Prediction>> BatchPredict(const std::string& stream_id,
                                                       v1::EventColumns events) const;
  absl::StatusOr<v1::BatchObserveResponse> BatchObserve(const std::string& stream_id,
                                                        v1::OutcomeColumns outcomes) const;
  absl::StatusOr<v1::BatchObserveResponse> BatchCorrect(const std::string& stream_id,
                                                        v1::OutcomeColumns outcomes) const;
  // Under the caller's clock `time` is required, and moves the clock on even with no ids.
  absl::StatusOr<v1::DiscardResponse> Discard(const std::string& stream_id,
                                              std::span<const std::string> event_ids,
                                              std::optional<absl::Time> time = {}) const;
  // Applies event 0, outcome 0, event 1, and so on. An outcome with no id is its own row's.
  absl::StatusOr<v1::BackfillResponse> Backfill(const std::string& stream_id,
                                                v1::EventColumns events,
                                                v1::OutcomeColumns outcomes) const;
  // Applies outcome i after the first `events_before[i]` events. The numbers never fall, every
  // outcome names its event, and there may be more events than outcomes, or fewer.
  absl::StatusOr<v1::BackfillResponse> Backfill(const std::string& stream_id,
                                                v1::EventColumns events,
                                                v1::OutcomeColumns outcomes,
                                                std::span<const uint32_t> events_before) const;

  // A report with the first `max_groups` groups, from as many pages as that takes. A verdict
  // that is read once can take a `false_alarm_chance` such as 0.05.
  absl::StatusOr<v1::Report> GetReport(
      const std::string& stream_id, size_t max_groups = 100,
      v1::GetReportRequest::Order order = v1::GetReportRequest::ORDER_SIGMAS,
      std::optional<double> false_alarm_chance = std::nullopt) const;
  // A `depth` or `count` of 0 takes the server's default.
  absl::StatusOr<v1::FindWorstGroupsResponse> FindWorstGroups(const std::string& stream_id,
                                                              uint32_t depth = 0,
                                                              uint32_t count = 0) const;
  // What Predict would answer now, and why. The event's id and times play no part.
  absl::StatusOr<v1::PreviewResponse> Preview(const std::string& stream_id,
                                              const Event& event) const;
  absl::StatusOr<v1::BatchPreviewResponse> BatchPreview(const std::string& stream_id,
                                                        v1::EventColumns events) const;
  // Gives each page of remembered events to `take`, in order, until that fails. There is at least
  // one, and any may be empty.
  absl::Status ListEvents(
      const std::string& stream_id, const EventFilter& filter,
      const std::function<absl::Status(const v1::ListEventsResponse&)>& take) const;

  absl::StatusOr<v1::Stream> CreateStream(const std::string& stream_id,
                                          const v1::StreamConfig& config) const;
  // Creates the stream unless it exists. One that exists must have all that `config` sets, but for
  // the mode, which its operator changes.
  absl::StatusOr<v1::Stream> EnsureStream(const std::string& stream_id,
                                          const v1::StreamConfig& config) const;
  absl::StatusOr<v1::Stream> GetStream(const std::string& stream_id) const;
  absl::StatusOr<std::vector<v1::Stream>> ListStreams(const std::string& prefix = "") const;
  // Takes the named `fields` of `config`, or with none named, every field that is set.
  absl::StatusOr<v1::Stream> UpdateStream(const std::string& stream_id,
                                          const v1::StreamConfig& config,
                                          const std::vector<std::string>& fields = {}) const;
  // Moves the stream to the newest algorithm. Its configuration stays, `learn_when` included.
  absl::StatusOr<v1::Stream> UpgradeStream(const std::string& stream_id) const;
  absl::Status DeleteStream(const std::string& stream_id) const;

  // Gives the size of the export. The file appears whole or not at all.
  absl::StatusOr<uint64_t> ExportStream(const std::string& stream_id,
                                        const std::string& path) const;
  absl::StatusOr<v1::Stream> ImportStream(const std::string& stream_id,
                                          const std::string& path) const;
  // The same with no file. `begin` is called before each attempt, whose bytes start anew.
  absl::Status ExportTo(const std::string& stream_id, const std::function<void()>& begin,
                        const std::function<absl::Status(const std::string&)>& write) const;
  // `source` gives the next bytes, up to a size, and none at the end. `rewind` makes it start anew
  // for another attempt, and says whether it could.
  absl::StatusOr<v1::Stream> ImportFrom(
      const std::string& stream_id, const std::function<absl::Status(size_t, std::string*)>& source,
      const std::function<bool()>& rewind) const;

  // Any unary RPC by its name in service.proto, such as one that has no function above. It is not
  // retried, as it may not be safe to repeat.
  absl::Status Call(const std::string& method, const google::protobuf::MessageLite& request,
                    google::protobuf::MessageLite* response) const;

  // OK if the server is serving now. Not retried.
  absl::Status Health() const;

 private:
  friend class Exchange;

  explicit Client(std::shared_ptr<Transport> transport);

  std::shared_ptr<Transport> transport_;
};

}  // namespace calibrant::client

#endif  // CALIBRANT_CLIENT_CPP_INCLUDE_CALIBRANT_CLIENT_H_
