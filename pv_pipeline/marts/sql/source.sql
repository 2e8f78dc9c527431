WITH seen AS (
    SELECT sender, min(first_seen) AS first_seen, max(last_seen) AS last_seen
    FROM _pipeline.senders
    GROUP BY sender
)

SELECT sender, coalesce(name, sender) AS name, first_seen, last_seen
FROM seen
FULL JOIN key_holders USING (sender)
ORDER BY sender
