-- Blanks the name $2 wherever the app $1 has it as an actor.
WITH rule AS (
    UPDATE rules SET actor = nullif(actor, $2), lifted_actor = nullif(lifted_actor, $2)
    WHERE app_id = $1 AND (actor = $2 OR lifted_actor = $2)
), kick AS (
    UPDATE kicks SET actor = NULL WHERE app_id = $1 AND actor = $2
), delivery AS (
    UPDATE deliveries SET actor = NULL, data = jsonb_set(data::jsonb, '{lifted, actor}', 'null', false)
    WHERE webhook_id = ANY(ARRAY(SELECT id FROM webhooks WHERE app_id = $1)) AND actor = $2
)
UPDATE events SET actor = NULL, data = jsonb_set(data::jsonb, '{lifted, actor}', 'null', false)
WHERE app_id = $1 AND actor = $2
