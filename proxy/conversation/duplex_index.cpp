#include "proxy/conversation/duplex_index.hpp"

#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/recordings/request_body.hpp"

namespace ouli {
namespace {

/// Leaves out the segments that may be made up anew in each run.
std::size_t upload_key(std::string_view host, std::string_view target) {
  std::string key(host);
  for (const std::string_view segment : split_list(path_of(target), '/')) {
    key.append("/").append(segment.find_first_of("0123456789") == std::string_view::npos ? segment : "");
  }
  return std::hash<std::string>()(key);
}

}  // namespace

void DuplexIndex::prepare(Policy& policy, const storage::Recording& recording) {
  std::call_once(prepared_, [&] {
    by_head_.clear();
    for (std::size_t index = 0; index < recording.size(); ++index) {
      if (recording.extension(index, storage::ExtensionTag::duplex)) {
        by_head_[policy.matcher.fingerprint(recorded_request(policy, recording, index, false).head, {})].push_back(
            index);
      } else if (const storage::Summary summary = recording.summary(index); !is_safe_method(summary.method)) {
        upload_paths_.insert(upload_key(summary.host, recording.glance(index).target));
      }
    }
    ready_ = true;
  });
}

const std::vector<std::size_t>* DuplexIndex::with_head(const Matcher& matcher, const RequestHead& request) const {
  const auto found = by_head_.empty() ? by_head_.end() : by_head_.find(matcher.fingerprint(request, {}));
  return found == by_head_.end() ? nullptr : &found->second;
}

bool DuplexIndex::has_upload_to(const RequestHead& request) const {
  return upload_paths_.contains(upload_key(request.host, request.target));
}

}  // namespace ouli
