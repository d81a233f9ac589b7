//! The steps that Redis must take as one. A script stops at an error, where `MULTI` would go on.
//!
//! Redis 7 forgets that a trimmed entry is pending once it is claimed, so no script claims one.
//! Its heartbeat is a key that expires, `fleet:beat:ENTRY`.

/// Keys: jobs, deaths, ids, dead. Arguments: group, worker, count, idle time.
/// Abandoned entries, or else new ones, each as its key, its deaths and its fields.
pub const TAKE: &str = "
    local taken = {}
    local function take(entry)
        local key, fields = entry[1], entry[2]
        for i = 1, #fields, 2 do
            if fields[i] == 'id' then redis.call('HSETNX', KEYS[3], key, fields[i + 1]) end
        end
        table.insert(taken, {key, redis.call('HGET', KEYS[2], key) or '0', fields})
    end
    for _, it in ipairs(redis.call('XPENDING', KEYS[1], ARGV[1], 'IDLE', ARGV[4], '-', '+', ARGV[3])) do
        local key = it[1]
        local entry = redis.call('XRANGE', KEYS[1], key, key)[1]
        if entry then
            redis.call('XCLAIM', KEYS[1], ARGV[1], ARGV[2], 0, key, 'JUSTID')
            take(entry)
        elseif redis.call('EXISTS', 'fleet:beat:' .. key) == 0 then
            local id = redis.call('HGET', KEYS[3], key) or ''
            redis.call('XADD', KEYS[4], '*', 'id', id, 'reason', 'entry ' .. key .. ' was trimmed')
            redis.call('XACK', KEYS[1], ARGV[1], key)
            redis.call('HDEL', KEYS[2], key)
            redis.call('HDEL', KEYS[3], key)
        end
    end
    if #taken > 0 then return taken end
    local new = redis.call('XREADGROUP', 'GROUP', ARGV[1], ARGV[2], 'COUNT', ARGV[3], 'STREAMS', KEYS[1], '>')
    for _, entry in ipairs(new and new[1][2] or {}) do take(entry) end
    return taken";

/// Keys: jobs. Arguments: group, worker, the idle time of an abandoned entry, how much of it is to
/// have passed, the entries.
pub const MARK: &str = "
    local left = ARGV[3] - ARGV[4]
    for i = 5, #ARGV do
        if #redis.call('XRANGE', KEYS[1], ARGV[i], ARGV[i]) == 1 then
            redis.call('XCLAIM', KEYS[1], ARGV[1], ARGV[2], 0, ARGV[i], 'IDLE', ARGV[4], 'JUSTID')
        elseif left > 0 then
            redis.call('SET', 'fleet:beat:' .. ARGV[i], ARGV[2], 'PX', left)
        else
            redis.call('DEL', 'fleet:beat:' .. ARGV[i])
        end
    end";

/// Keys: jobs, deaths, ids, the command's. Arguments: group, entry, the command.
/// Runs the command and acknowledges, unless another worker has.
pub const FINISH: &str = "
    if #redis.call('XPENDING', KEYS[1], ARGV[1], ARGV[2], ARGV[2], 1) == 1 then
        redis.call(ARGV[3], KEYS[4], unpack(ARGV, 4))
        redis.call('XACK', KEYS[1], ARGV[1], ARGV[2])
    end
    redis.call('HDEL', KEYS[2], ARGV[2])
    redis.call('HDEL', KEYS[3], ARGV[2])";

/// Keys: deaths. Arguments: entry, 1 or -1.
pub const BLAME: &str = "
    if redis.call('HINCRBY', KEYS[1], ARGV[1], ARGV[2]) <= 0 then redis.call('HDEL', KEYS[1], ARGV[1]) end";

/// Keys: jobs, dead. Arguments: the start and the end of a range, count.
/// Moves the dead letters that have an id. Returns how many, and the last letter that it looked at.
pub const REVIVE: &str = "
    local moved, last = 0, false
    for _, letter in ipairs(redis.call('XRANGE', KEYS[2], ARGV[1], ARGV[2], 'COUNT', ARGV[3])) do
        last = letter[1]
        if letter[2][2] ~= '' then
            redis.call('XADD', KEYS[1], '*', 'id', letter[2][2])
            moved = moved + redis.call('XDEL', KEYS[2], last)
        end
    end
    return {moved, last}";

/// Keys: quota. Arguments: a request's name, 'ask' or 'done', amount, span, margin. Times are in µs.
/// Charges the request and returns 0, or returns how long to wait. A charge ages from the reply,
/// since the server may have counted it at any time before. Until then it is dated a margin ahead.
pub const CHARGE: &str = "
    local time = redis.call('TIME')
    local now, span = time[1] * 1000000 + time[2], tonumber(ARGV[4])
    if ARGV[2] == 'done' then
        redis.call('ZADD', KEYS[1], now, ARGV[1])
        return 0
    end
    redis.call('ZREMRANGEBYSCORE', KEYS[1], '-inf', now - span)
    if redis.call('ZCARD', KEYS[1]) < tonumber(ARGV[3]) then
        redis.call('ZADD', KEYS[1], now + ARGV[5], ARGV[1])
        return 0
    end
    local oldest = tonumber(redis.call('ZRANGE', KEYS[1], 0, 0, 'WITHSCORES')[2])
    return math.min(oldest, now) + span - now";
