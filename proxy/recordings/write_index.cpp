#include "proxy/recordings/write_index.hpp"

#include <algorithm>
#include <set>

#include "proxy/base/alphabet.hpp"
#include "proxy/base/http.hpp"
#include "proxy/recordings/operations.hpp"
#include "proxy/recordings/request_body.hpp"

namespace ouli {
namespace {

constexpr std::size_t most_paths_above = 12;
/// A longer body is no question.
constexpr std::uint64_t longest_posted_read = 32 << 10;

bool have_same_body(const storage::Recording& recording, std::size_t a, std::size_t b) {
  const auto body_hash = [&](std::size_t index) {
    Sha256 hash;
    for (auto chunks = recording.chunks(index); const auto chunk = chunks.next();) {
      if (chunk->direction == Direction::to_client) hash.add(chunk->data);
    }
    return hash.finish();
  };
  return recording.summary(a).response_bytes == recording.summary(b).response_bytes && body_hash(a) == body_hash(b);
}

/// For a POST that names no operation, by its answers. `posts` are all those to its URL, and `places` its own there.
Access access_by_answers(const storage::Recording& recording, const std::vector<std::uint32_t>& posts,
                         const std::vector<std::size_t>& places) {
  bool changes = false;
  bool stays = false;
  for (std::size_t i = 1; i < places.size(); ++i) {
    const bool is_same = have_same_body(recording, posts[places[i - 1]], posts[places[i]]);
    const bool follows_itself = places[i] == places[i - 1] + 1;
    // What changes by itself, or creates, is a counter or a poll, whose answers come in turn.
    if ((follows_itself && !is_same) || recording.summary(posts[places[i]]).status == 201) return Access::write;
    changes = changes || !is_same;
    stays = stays || is_same;
  }
  return !changes ? Access::write : stays ? Access::read : Access::likely_read;
}

}  // namespace

std::string_view resource_path(const RequestHead& request) {
  std::string_view path = path_of(request.target);
  const std::size_t verb = alphanumerics.run_start(path, path.size(), path.size());
  if (request.method == "POST" && verb > 1 && verb < path.size() && path[verb - 1] == ':' && !digits.has(path[verb]))
    path = path.substr(0, verb - 1);
  return path.substr(0, path.size() - (path.ends_with('/') ? 1 : 0));
}

std::vector<std::uint64_t> resource_keys(const Matcher& matcher, const RequestHead& request) {
  RequestHead above{request.method, request.scheme, request.host, request.port, std::string(resource_path(request))};
  std::vector<std::uint64_t> keys;
  for (std::string& path = above.target; keys.size() <= most_paths_above; path.resize(path.rfind('/'))) {
    if (path.ends_with('/')) path.pop_back();
    keys.push_back(matcher.resource_key(above));
    if (path.find('/') == std::string::npos) break;
  }
  return keys;
}

std::vector<std::uint64_t> written_keys(std::vector<std::uint64_t> resource_keys) {
  std::transform(resource_keys.begin() + 1, resource_keys.end(), resource_keys.begin() + 1, key_below);
  return resource_keys;
}

WriteIndex::WriteIndex(Policy& policy, const storage::Recording& recording, const FingerprintLookup& lookup,
                       const Chronology& chronology)
    : chronology_(chronology), access_(recording.size(), Access::read) {
  struct PostedUrl {
    std::vector<std::uint32_t> posts;
    std::uint64_t root = 0;
  };
  std::unordered_map<std::uint64_t, PostedUrl> urls;
  std::unordered_map<std::uint64_t, std::size_t> urls_of_root;
  // `POST /count` may count things. Beside a `GET /count`, it sets one.
  std::optional<std::set<std::string, std::less<>>> fetched;
  const auto sets_a_noun = [&](std::string_view path) {
    if (!path.ends_with("/count") && !path.ends_with("/list")) return false;
    if (!fetched) {
      fetched.emplace();
      for (std::size_t index = 0; index < recording.size(); ++index) {
        if (is_safe_method(recording.summary(index).method)) fetched->emplace(path_of(recording.glance(index).target));
      }
    }
    return fetched->contains(path);
  };
  std::vector<std::pair<std::uint32_t, std::vector<std::uint64_t>>> unsafe;
  for (std::uint32_t index = 0; index < recording.size(); ++index) {
    if (is_safe_method(recording.summary(index).method)) continue;
    access_[index] = Access::write;
    const RequestHead request = recording.request(index);
    if (kind_of(request) != Kind::plain) continue;
    const std::vector<std::uint64_t>& keys = unsafe.emplace_back(index, resource_keys(policy.matcher, request)).second;
    if (request.method != "POST") continue;
    const auto [url, is_new] = urls.try_emplace(keys.front(), PostedUrl{{}, keys.back()});
    url->second.posts.push_back(index);
    urls_of_root[keys.back()] += is_new ? 1 : 0;
  }

  for (const auto& [key, url] : urls) {
    std::unordered_map<Digest, std::vector<std::size_t>, DigestHash> places;
    for (std::size_t place = 0; place < url.posts.size(); ++place)
      places[lookup.fingerprint(url.posts[place])].push_back(place);
    for (const auto& [fingerprint, own] : places) {
      const std::size_t first = url.posts[own.front()];
      if (recording.summary(first).request_bytes > longest_posted_read) continue;
      const RequestHead head = recording.request(first);
      const std::string body =
          decoded_body(head.headers, stored_request_body(recording, first, longest_posted_read), longest_posted_read);
      const bool creates = recording.summary(first).status == 201;
      const Intent operation =
          creates || sets_a_noun(path_of(head.target)) ? Intent::writes : intent_of(policy.matcher, head, body);
      Access access = operation == Intent::reads ? Access::read : Access::write;
      if (operation == Intent::unknown && urls_of_root[url.root] == 1 && own.size() > 1)
        access = access_by_answers(recording, url.posts, own);
      for (const std::size_t place : own) access_[url.posts[place]] = access;
    }
  }

  std::stable_sort(unsafe.begin(), unsafe.end(),
                   [&](const auto& a, const auto& b) { return chronology.sent(a.first) < chronology.sent(b.first); });
  for (const auto& [index, keys] : unsafe) {
    const std::uint16_t status = recording.summary(index).status;
    if (access_[index] != Access::write || (status >= 400 && status < 500)) continue;
    for (const std::uint64_t key : written_keys(keys)) writes_[key].push_back(index);
  }
}

std::optional<std::size_t> WriteIndex::write_before(std::size_t read, const std::vector<std::uint64_t>& keys) const {
  std::optional<std::size_t> last;
  // The root is above too much to be a collection.
  for (const std::uint64_t key : {keys[0], key_below(keys[0]), keys[keys.size() > 2 ? 1 : 0]}) {
    const auto found = writes_.find(key);
    if (found == writes_.end()) continue;
    const auto after = std::partition_point(found->second.begin(), found->second.end(), [&](std::uint32_t write) {
      return chronology_.sent(write) < chronology_.sent(read);
    });
    if (after == found->second.begin()) continue;
    if (!last || chronology_.sent(after[-1]) > chronology_.sent(*last)) last = after[-1];
  }
  return last;
}

}  // namespace ouli
