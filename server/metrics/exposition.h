// Writes series in Prometheus's text format, holding only a few at a time, so that the memory of a
// scrape does not grow with the number of streams.

#ifndef CALIBRANT_SERVER_METRICS_EXPOSITION_H_
#define CALIBRANT_SERVER_METRICS_EXPOSITION_H_

#include <cstdint>
#include <functional>
#include <initializer_list>
#include <span>
#include <string>
#include <string_view>
#include <utility>

#include "prometheus/metric_family.h"

namespace calibrant::server {

// `text` as a label's value. Control characters and bytes that are not UTF-8 are written as \xNN,
// since one such byte would make Prometheus refuse the whole scrape.
std::string LabelText(std::string_view text);

class Exposition {
 public:
  using Labels = std::initializer_list<std::pair<const char*, std::string_view>>;

  // Nothing more is written once `write` has returned false.
  explicit Exposition(std::function<bool(std::string_view)> write) : write_(std::move(write)) {}

  // Each begins a family, whose name gets the prefix `calibrant_`. An empty family is left out.
  Exposition& Counter(std::string_view name, std::string_view help);
  Exposition& Gauge(std::string_view name, std::string_view help);
  Exposition& Histogram(std::string_view name, std::string_view help);

  // Adds a series to the current counter or gauge, unless `value` is not finite.
  void Add(Labels labels, double value);

  // Adds a series to the current histogram. `counts` is not cumulative; those past the last of
  // `bounds` fall in the +Inf bucket.
  void AddBuckets(Labels labels, std::span<const double> bounds, std::span<const uint64_t> counts,
                  double sum);

  // Writes the series that are held. Call it at the end.
  void Flush();

 private:
  Exposition& Begin(prometheus::MetricType type, std::string_view name, std::string_view help);
  prometheus::ClientMetric& NewSeries(Labels labels);

  std::function<bool(std::string_view)> write_;
  bool open_ = true;
  prometheus::MetricFamily family_;
  bool family_announced_ = false;
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_METRICS_EXPOSITION_H_
