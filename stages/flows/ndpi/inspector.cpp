// Shows nDPI the packets of a flow that its own ndpiReader would, so that the two give the same names.
#include "flows/inspector.hpp"

#include <algorithm>
#include <list>
#include <optional>
#include <thread>
#include <utility>

#include "flows/ndpi/modules.hpp"
#include "memory/zeroed_array.hpp"

namespace ringway::flows::ndpi {
namespace {

// nDPI keeps other names in the same field, such as a DHCP client's or a STUN realm.
HostKind host_kind(const ndpi_flow_struct& flow, ndpi_protocol protocol) noexcept {
    if (flow.host_server_name[0] == '\0') return HostKind::none;
    for (const std::uint16_t id : {protocol.master_protocol, protocol.app_protocol}) {
        switch (id) {
            case NDPI_PROTOCOL_DNS:
            case NDPI_PROTOCOL_MDNS:
            case NDPI_PROTOCOL_LLMNR: return HostKind::dns_query;
            case NDPI_PROTOCOL_TLS:
            case NDPI_PROTOCOL_DTLS:
            case NDPI_PROTOCOL_QUIC:
            case NDPI_PROTOCOL_MAIL_IMAPS:
            case NDPI_PROTOCOL_MAIL_POPS:
            case NDPI_PROTOCOL_MAIL_SMTPS: return HostKind::server_name;
            case NDPI_PROTOCOL_HTTP: return HostKind::http_host;
            default: break;
        }
    }
    return flow.http.method != NDPI_HTTP_METHOD_UNKNOWN ? HostKind::http_host : HostKind::none;
}

class NdpiInspector final : public Inspector {
public:
    NdpiInspector(Options& options, const Settings& settings)
        : settings_(settings),
          pool_(**settings.modules),
          instances_(options.instances()),
          // A port would lose packets while a module is made. A replay waits, and so makes only those it needs.
          first_modules_(options.lossless() ? 1 : std::max(1U, std::thread::hardware_concurrency())) {}

    ~NdpiInspector() override {
        for (Inspection& inspection : inspections_) library_.free_flow_data(&inspection.flow);
    }

    void start() override {
        entries_.emplace(settings_.capacity + 1);
        pool_.reserve(instances_, first_modules_);
    }

    void begin(Number number) override {
        inspections_.emplace_back().number = number;
        // Whole, so that it is not read first: a page that is read and then written costs every core a TLB flush.
        (*entries_)[number].inspection = std::optional(std::prev(inspections_.end()));
        held_ += inspections_.back().bytes;
    }

    void inspect(Number number, const Packet& packet) override {
        const auto& inspection = (*entries_)[number].inspection;
        if (!inspection) return;
        show(**inspection, packet);
        while (held_ > static_cast<std::ptrdiff_t>(settings_.memory)) {
            conclude(inspections_.front().number);
            settings_.cut_short->add();
        }
    }

    const Names& names(Number number) override {
        Entry& entry = (*entries_)[number];
        if (entry.inspection) {
            // Giving up changes the flow's fields, but nothing that they point to.
            ndpi_flow_struct copy = (*entry.inspection)->flow;
            entry.names = names_of(copy, give_up(copy));
        }
        return entry.names;
    }

    void end(Number number) noexcept override {
        const auto inspection = std::exchange((*entries_)[number].inspection, std::nullopt);
        if (!inspection) return;
        library_.free_flow_data(&(*inspection)->flow);
        held_ -= (*inspection)->bytes;
        inspections_.erase(*inspection);
    }

    void pause() noexcept override {
        if (slot_ != nullptr) ModulePool::give_back(*std::exchange(slot_, nullptr));
    }

private:
    struct Inspection {
        ndpi_flow_struct flow{};
        Number number = 0;
        unsigned packets = 0;
        std::ptrdiff_t bytes = sizeof(Inspection) + 32;  // with the list's and malloc's, and what nDPI allocates for it
    };

    struct Entry {
        std::optional<std::list<Inspection>::iterator> inspection;  // until it is named
        Names names;
    };

    void show(Inspection& inspection, const Packet& packet) {
        ndpi_flow_struct& flow = inspection.flow;
        ndpi_detection_module_struct* const detector = module();
        const bool is_ip = packet.ether_type() == ether_type::ipv4 || packet.ether_type() == ether_type::ipv6;
        const Bytes bytes = is_ip ? packet.network() : Bytes{};
        const std::ptrdiff_t before = Library::allocated();
        ndpi_protocol protocol =
            library_.detection_process_packet(detector, &flow, reinterpret_cast<const unsigned char*>(bytes.data()),
                                              static_cast<std::uint16_t>(std::min<std::size_t>(bytes.size(), 0xffff)),
                                              packet.timestamp().time_since_epoch() / std::chrono::milliseconds(1));
        const std::ptrdiff_t growth = Library::allocated() - before;
        inspection.bytes += growth;
        held_ += growth;

        const bool known = protocol.app_protocol != NDPI_PROTOCOL_UNKNOWN;
        const bool seen_enough = ++inspection.packets > (packet.flow().protocol == ip_protocol::tcp ? 80U : 24U);
        // A certificate or an answer may still refine the name.
        if (!seen_enough && (!known || library_.extra_dissection_possible(detector, &flow) != 0)) return;
        if (!known) protocol = give_up(flow);
        (*entries_)[inspection.number].names = names_of(flow, protocol);
        end(inspection.number);
    }

    void conclude(Number number) {
        names(number);
        end(number);
    }

    // Lets nDPI guess by ports and addresses.
    ndpi_protocol give_up(ndpi_flow_struct& flow) {
        std::uint8_t guessed = 0;
        return library_.detection_giveup(module(), &flow, 1, &guessed);
    }

    Names names_of(const ndpi_flow_struct& flow, ndpi_protocol protocol) {
        Names names{.app_text = {}, .host_text = {}, .host_kind = host_kind(flow, protocol)};
        if (protocol.app_protocol != NDPI_PROTOCOL_UNKNOWN || protocol.master_protocol != NDPI_PROTOCOL_UNKNOWN)
            library_.protocol2name(module(), protocol, names.app_text.data(), std::size(names.app_text));
        static_assert(sizeof flow.host_server_name == sizeof names.host_text);
        if (names.host_kind != HostKind::none)
            std::copy_n(&flow.host_server_name[0], names.host_text.size() - 1, names.host_text.begin());
        return names;
    }

    ndpi_detection_module_struct* module() {
        if (slot_ == nullptr) slot_ = &pool_.take();
        return slot_->module->get();
    }

    const Library& library_ = Library::get();
    Settings settings_;
    ModulePool& pool_;
    std::size_t instances_;
    std::size_t first_modules_;
    ModulePool::Slot* slot_ = nullptr;
    std::optional<ZeroedArray<Entry>> entries_;
    std::list<Inspection> inspections_;  // oldest first
    std::ptrdiff_t held_ = 0;
};

}  // namespace
}  // namespace ringway::flows::ndpi

namespace ringway::flows {

std::unique_ptr<Inspector> Inspector::make(Options& options, const Settings& settings) {
    try {
        ndpi::Library::get();
    } catch (const std::runtime_error& error) {
        options.refuse(error.what());
    }
    if (!*settings.modules) *settings.modules = std::make_shared<ndpi::ModulePool>();
    return std::make_unique<ndpi::NdpiInspector>(options, settings);
}

}  // namespace ringway::flows
