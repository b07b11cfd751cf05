// A store whose records come from two functions, on which a stream can be loaded and checked. What
// is written to it is dropped.

#ifndef CALIBRANT_SERVER_STREAMS_BASE_READING_STORE_H_
#define CALIBRANT_SERVER_STREAMS_BASE_READING_STORE_H_

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "server/storage/store.h"

namespace calibrant::server {

class ReadingStore final : public Store {
 public:
  using Scanner =
      std::function<absl::Status(Table, std::string_view from, const StoreView::Visitor&)>;
  using Reader =
      std::function<absl::StatusOr<std::optional<std::string>>(Table, std::string_view key)>;

  ReadingStore(Scanner scan, Reader read) : scan_(std::move(scan)), read_(std::move(read)) {}

  absl::StatusOr<std::vector<std::optional<std::string>>> Read(
      Table table, std::span<const std::string_view> keys) override {
    std::vector<std::optional<std::string>> values;
    for (const std::string_view key : keys) {
      auto value = read_(table, key);
      if (!value.ok()) return value.status();
      values.push_back(*std::move(value));
    }
    return values;
  }

  absl::StatusOr<std::unique_ptr<StoreView>> View(uint64_t /*owner*/) override {
    return std::make_unique<ScannerView>(scan_);
  }

  absl::Status Write(const Batch& /*batch*/) override { return absl::OkStatus(); }
  void Sync(std::function<void(absl::Status)> done) override { done(absl::OkStatus()); }
  void Reclaim(uint64_t /*owner*/) override {}
  absl::Status Health() const override { return absl::OkStatus(); }
  absl::Status Recover() override { return absl::OkStatus(); }
  bool Congested() const override { return false; }
  bool Persistent() const override { return true; }
  StoreStats Stats() const override { return {}; }

 private:
  class ScannerView final : public StoreView {
   public:
    explicit ScannerView(Scanner scan) : scan_(std::move(scan)) {}

    absl::Status Scan(Table table, std::string_view from, const Visitor& visit) override {
      return scan_(table, from, visit);
    }

   private:
    const Scanner scan_;
  };

  const Scanner scan_;
  const Reader read_;
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STREAMS_BASE_READING_STORE_H_
