#include "server/metrics/exposition.h"

#include <cmath>
#include <numeric>
#include <vector>

#include "absl/strings/str_cat.h"
#include "prometheus/text_serializer.h"

#include "core/base/utf8.h"

namespace calibrant::server {
namespace {

constexpr size_t kSeriesPerPiece = 512;

// The length of the printable UTF-8 character that `text` begins with, or 0.
size_t PrintableLength(std::string_view text) {
  const auto lead = static_cast<unsigned char>(text[0]);
  return lead < 0x20 || lead == 0x7f ? 0 : core::CharacterLength(text);
}

}  // namespace

std::string LabelText(std::string_view text) {
  std::string label;
  size_t plain = 0;
  while (plain < text.size()) {
    if (const size_t length = PrintableLength(text.substr(plain)); length > 0) {
      plain += length;
      continue;
    }
    label += text.substr(0, plain);
    absl::StrAppend(&label, "\\x", absl::Hex(static_cast<uint8_t>(text[plain]), absl::kZeroPad2));
    text.remove_prefix(plain + 1);
    plain = 0;
  }
  label += text;
  return label;
}

Exposition& Exposition::Counter(std::string_view name, std::string_view help) {
  return Begin(prometheus::MetricType::Counter, name, help);
}

Exposition& Exposition::Gauge(std::string_view name, std::string_view help) {
  return Begin(prometheus::MetricType::Gauge, name, help);
}

Exposition& Exposition::Histogram(std::string_view name, std::string_view help) {
  return Begin(prometheus::MetricType::Histogram, name, help);
}

void Exposition::Add(Labels labels, double value) {
  if (!open_ || !std::isfinite(value)) return;
  prometheus::ClientMetric& series = NewSeries(labels);
  series.counter.value = value;
  series.gauge.value = value;
}

void Exposition::AddBuckets(Labels labels, std::span<const double> bounds,
                            std::span<const uint64_t> counts, double sum) {
  if (!open_) return;
  prometheus::ClientMetric::Histogram& histogram = NewSeries(labels).histogram;
  histogram.sample_sum = sum;
  histogram.sample_count = std::accumulate(counts.begin(), counts.end(), uint64_t{0});
  uint64_t so_far = 0;
  for (size_t i = 0; i < bounds.size(); ++i) {
    so_far += counts[i];
    histogram.bucket.push_back({.cumulative_count = so_far, .upper_bound = bounds[i]});
  }
}

void Exposition::Flush() {
  if (family_.metric.empty()) return;
  std::vector<prometheus::MetricFamily> piece(1);
  std::swap(piece[0], family_);
  const std::string text = prometheus::TextSerializer().Serialize(piece);
  std::swap(piece[0], family_);
  family_.metric.clear();

  // A family's HELP and TYPE lines may come only once.
  const size_t skip = family_announced_ ? text.find('\n', text.find('\n') + 1) + 1 : 0;
  family_announced_ = true;
  open_ = open_ && write_(std::string_view(text).substr(skip));
}

Exposition& Exposition::Begin(prometheus::MetricType type, std::string_view name,
                              std::string_view help) {
  Flush();
  family_.name.assign("calibrant_").append(name);
  family_.help = help;
  family_.type = type;
  family_announced_ = false;
  return *this;
}

prometheus::ClientMetric& Exposition::NewSeries(Labels labels) {
  if (family_.metric.size() == kSeriesPerPiece) Flush();
  prometheus::ClientMetric& series = family_.metric.emplace_back();
  series.label.reserve(labels.size());
  for (const auto& [name, value] : labels) series.label.push_back({name, LabelText(value)});
  return series;
}

}  // namespace calibrant::server
