#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace ouli {

/// The places where a recorded text has placeholders, known by the bytes around them.
class Blanks {
 public:
  using ValueTest = bool (*)(std::string_view before, std::string_view value);

  /// `zeros` are the offsets of further stand-ins, each the one digit 0. Without `admits` any value may fill a place.
  explicit Blanks(std::string_view recorded, const std::vector<std::size_t>& zeros = {}, ValueTest admits = nullptr);

  bool empty() const { return blanks_.empty(); }
  /// A live text with the recorded placeholders in those places; what stood there is added to `values`, as it was
  /// written. A place that is not found, or holds a placeholder already, is left alone.
  std::string applied_to(std::string_view live, std::vector<std::string>& values) const;

 private:
  struct Blank {
    std::size_t distance = 0;  ///< from the end of the one before
    std::string before;
    std::string stand_in;
    std::string after;
    std::string decoded;  ///< where the stand-in is a run of base64 with placeholders inside
  };

  std::vector<Blank> blanks_;
  ValueTest admits_;
};

}  // namespace ouli
