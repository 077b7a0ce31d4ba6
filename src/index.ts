import type * as tcp from 'node:net';
import {
  BlockList,
  getDefaultAutoSelectFamily,
  getDefaultAutoSelectFamilyAttemptTimeout,
  isIP,
  isIPv4,
  isIPv6,
  SocketAddress,
  setDefaultAutoSelectFamily,
  setDefaultAutoSelectFamilyAttemptTimeout,
} from 'node:net';
import type * as api from './socket/api.js';
import { connect, createServer, Server, Socket } from './socket/create.js';
import { createEndpoint } from './socket/shared-endpoint.js';

export type { AddressInfo, DropArgument, IPVersion, LookupFunction, OnReadOpts, SocketReadyState } from 'node:net';
export type { ConnectionEvent } from './connection/events.js';
export type { ConnectionStats } from './connection/stats.js';
export type { EndpointStats } from './endpoint/endpoint.js';
export type {
  ConnectOptions,
  ConnectOptions as NetConnectOpts,
  ConnectOptions as TcpNetConnectOpts,
  ConnectOptions as TcpSocketConnectOpts,
  Endpoint,
  EndpointOptions,
  ListenOptions,
  MigrateOptions,
  ServerOptions,
  ServerOptions as ServerOpts,
  SocketOptions,
  SocketOptions as SocketConstructorOpts,
} from './socket/api.js';
export type { Logger, TransportOptions } from './socket/options.js';
export {
  BlockList,
  connect,
  connect as createConnection,
  createEndpoint,
  createServer,
  getDefaultAutoSelectFamily,
  getDefaultAutoSelectFamilyAttemptTimeout,
  isIP,
  isIPv4,
  isIPv6,
  Server,
  Socket,
  Socket as Stream,
  SocketAddress,
  setDefaultAutoSelectFamily,
  setDefaultAutoSelectFamilyAttemptTimeout,
};

/** Stands in for the default export of `node:net`. Like that one it is a plain object, which tests may patch. */
const net = {
  BlockList,
  connect,
  createConnection: connect,
  createEndpoint,
  createServer,
  getDefaultAutoSelectFamily,
  getDefaultAutoSelectFamilyAttemptTimeout,
  isIP,
  isIPv4,
  isIPv6,
  Server,
  Socket,
  SocketAddress,
  Stream: Socket,
  setDefaultAutoSelectFamily,
  setDefaultAutoSelectFamilyAttemptTimeout,
};

// Lets `net.Socket` and the like still name types after `import net from 'karnet'`.
declare namespace net {
  type AddressInfo = tcp.AddressInfo;
  type BlockList = tcp.BlockList;
  type DropArgument = tcp.DropArgument;
  type IPVersion = tcp.IPVersion;
  type ListenOptions = api.ListenOptions;
  type LookupFunction = tcp.LookupFunction;
  type NetConnectOpts = api.ConnectOptions;
  type OnReadOpts = tcp.OnReadOpts;
  type Server = api.Server;
  type ServerOpts = api.ServerOptions;
  type Socket = api.Socket;
  type SocketAddress = tcp.SocketAddress;
  type SocketConstructorOpts = api.SocketOptions;
  type SocketReadyState = tcp.SocketReadyState;
  type TcpNetConnectOpts = api.ConnectOptions;
  type TcpSocketConnectOpts = api.ConnectOptions;
}

export default net;
