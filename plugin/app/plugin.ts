import type { FastifyInstance, FastifyPluginAsync, FastifyRequest } from 'fastify'
import fastifyPlugin from 'fastify-plugin'
import type { DirectivesOptions } from '../../types/options.js'
import { Route, labelOf, type Inherited } from '../compile/route.js'
import { settingsOf } from '../compile/settings.js'
import { at, setupError } from '../core/errors.js'
import { exchangeIfAny, kExchange } from '../core/exchange.js'
import { lifetimesEnded } from '../core/lifetime.js'
import { installOpenApi } from '../openapi/install.js'
import { dropLiveFeeds } from '../output/cut-off.js'
import { rememberAddedSchemas } from '../schema/added.js'
import { attach } from './attach.js'
import { entranceHook } from './entrance.js'
import { contextsOf, inheritedBy, kInherited, registryOf } from './registry.js'
import { scope } from './scope.js'
import { watchSend } from './stage-hooks.js'

function onRoute (this: FastifyInstance, options: Parameters<typeof attach>[1]): void {
  const sighting = registryOf(this).sight(this, options)
  at(labelOf(options), () => {
    // The hook and `kInherited` are put on a context together.
    const route = sighting.route = new Route(this, options, sighting.handler, inheritedBy(this) as Inherited)
    attach(route, options)
  })
}

/** Waits for `onReady`, because the other plugin may be registered after ours. */
function checkConflicts (instance: FastifyInstance, cors: Inherited['cors'], { compress }: DirectivesOptions): void {
  const has = (name: string): boolean => contextsOf(instance).some((context) => context.hasPlugin(name))
  if (cors !== undefined && has('@fastify/cors')) throw setupError('FST_DIR_CONFLICT', 'the `cors` policy', '@fastify/cors', 'Drop @fastify/cors, or remove `cors`.')
  if (compress && has('@fastify/compress')) throw setupError('FST_DIR_CONFLICT', 'the `compress` option', '@fastify/compress', 'Drop @fastify/compress, or remove `compress`.')
}

const plugin: FastifyPluginAsync<DirectivesOptions> = async (app, options) => at('fastify-directives', () => {
  const registry = registryOf(app)
  const { root, registrations } = registry
  if (registrations.some((other) => contextsOf(other).includes(app) || contextsOf(app).includes(other))) throw setupError('FST_DIR_REGISTERED_TWICE')
  const settings = settingsOf(options, app.initialConfig)
  Reflect.set(app, kInherited, { settings, scopes: [], cors: settings.cors } satisfies Inherited)

  app.decorate('scope', scope as FastifyInstance['scope'])
  rememberAddedSchemas(app)
  app.addHook('onRoute', onRoute)
  const routes = (): Route[] => [...registry.sightings.values()].flatMap(({ route }) => route?.settings === settings ? [route] : [])
  app.addHook('onReady', async () => {
    at('fastify-directives', () => checkConflicts(app, settings.cors, options))
    for (const { instance, cors, methods, url } of routes()) at(`${methods.join(',')} ${url}`, () => checkConflicts(instance, cors, options))
  })
  app.addHook('preClose', async () => dropLiveFeeds(app.server))
  app.addHook('onClose', () => lifetimesEnded(app.server))
  app.decorateRequest('extracted', { getter (this: FastifyRequest) { return exchangeIfAny(this)?.extracted ?? {} } })
  app.decorateRequest(kExchange, null)
  watchSend(app)
  // Requests that match no route belong to the root, wherever the plugin is registered.
  if (registrations.push(app) === 1) root.addHook('onRequest', entranceHook(registry))
  installOpenApi(app, options.openapi, routes)
})

/**
 * The plugin. Await its registration before declaring routes.
 *
 * @example
 * await app.register(directives, { auth: jwt({ secret }), cors: { origin: ['https://app.example'] } })
 */
export const directives = fastifyPlugin(plugin, { name: 'fastify-directives', fastify: '^5.12.10' })
